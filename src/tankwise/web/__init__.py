"""The dashboard, the HTTP API and who may use them."""
