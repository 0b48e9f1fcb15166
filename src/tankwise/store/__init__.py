"""History, journal and state in SQLite, and forwarding to InfluxDB."""

from tankwise.store.history import History
from tankwise.store.records import Block, Entry, Series
from tankwise.store.store import Store, StoreStatus, Table, default_state_folder

__all__ = ["Block", "Entry", "History", "Series", "Store", "StoreStatus", "Table", "default_state_folder"]
