"""What the stored history says about savings, peaks, events and hygiene. These functions block."""

from tankwise.reporting.month import month_report
from tankwise.reporting.saving import Savings, savings

__all__ = ["Savings", "month_report", "savings"]
