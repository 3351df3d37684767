"""The quality-of-service profiles that publishers and subscribers must share."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

# DDS repairs a lost last message only at its next heartbeat, which stalls a lockstep swarm,
# so frames go best effort and the protocol resends them, a long one as a burst of fragments.
FRAMES = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)

# A late joiner gets the last value.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# As a subscription, this matches every publisher.
SENSOR = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)

RELIABLE = QoSProfile(depth=10)

# In place of rclpy's handlers, which warn of a peer whose profile does not fit.
NO_PUBLISHER_EVENTS = PublisherEventCallbacks(use_default_callbacks=False)
NO_SUBSCRIPTION_EVENTS = SubscriptionEventCallbacks(use_default_callbacks=False)
