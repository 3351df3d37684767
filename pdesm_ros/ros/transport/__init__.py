"""Publishers, subscribers, QoS profiles and message conversions."""
