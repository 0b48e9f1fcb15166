"""Reading what people write: text files, YAML documents, quantities and interval data."""
