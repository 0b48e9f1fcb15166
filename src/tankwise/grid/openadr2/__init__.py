"""An OpenADR 2.0b VEN. Only `wire` imports openleadr."""
