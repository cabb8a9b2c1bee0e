"""Operators' own exports, turned into systems: Zigbee maps and LoRaWAN uplink logs."""
