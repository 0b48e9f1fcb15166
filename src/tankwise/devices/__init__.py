"""Reading and driving devices over Modbus and MQTT."""
