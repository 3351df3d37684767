"""The quality-of-service profiles that publishers and subscribers must share."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# DDS repairs a lost last message only at its next heartbeat, which stalls a lockstep swarm,
# so frames go best effort and the protocol resends them, a long one as a burst of pieces.
FRAMES = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)

# A late joiner gets the last value.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# As a subscription, this matches every publisher.
SENSOR = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)

RELIABLE = QoSProfile(depth=10)
