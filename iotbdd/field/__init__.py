"""An operator's own data: the exports of Zigbee and LoRaWAN networks."""
