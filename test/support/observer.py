"""A real node that watches and steers a swarm over its topics, services and parameters."""

import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from std_msgs.msg import String
from std_srvs.srv import Trigger

from pdesm_ros.protocol.report import Report
from pdesm_ros.ros.transport import qos
from support.waiting import wait_until


class Observer:
    def __init__(self, namespace):
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context)
        self.node = rclpy.create_node("observer", namespace=namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self._heard = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for node in self.executor.get_nodes():
            node.destroy_node()
        self.executor.shutdown()
        self.context.shutdown()

    def until(self, condition, what):
        return wait_until(condition, what, step=lambda: self.executor.spin_once(timeout_sec=0.05))

    def heard(self, kind, topic, profile=qos.LATCHED):
        """The list of messages on a topic, which grows while this spins."""
        if topic not in self._heard:
            self._heard[topic] = []
            self.node.create_subscription(kind, topic, self._heard[topic].append, profile)
        return self._heard[topic]

    def report(self, robot, condition=lambda report: True):
        """Wait for the robot's latest status to meet `condition`."""
        statuses = self.heard(String, f"{robot}/pdesm/status")

        def met():
            latest = statuses and Report.from_json(statuses[-1].data)
            return latest if latest and condition(latest) else None

        return self.until(met, f"a status of {robot}")

    def publisher(self, kind, topic, profile=qos.RELIABLE):
        """A publisher that somebody already listens to."""
        publisher = self.node.create_publisher(kind, topic, profile)
        self.until(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready, service)
        calls = []

        def ask():
            calls.append(client.call_async(kind.Request(**fields)))

        ask()
        # DDS drops a request, or its answer, if the server has yet to discover the client.
        again = self.node.create_timer(5, ask)
        done = self.until(lambda: [call for call in calls if call.done()], f"{service} to answer")
        self.node.destroy_timer(again)
        return done[0].result()

    def trigger(self, robot, name):
        return self.call(Trigger, f"{robot}/pdesm/{name}")

    def set_parameter(self, robot, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        service = f"{robot}/pdesm/set_parameters"
        return self.call(SetParameters, service, parameters=parameters).results[0]
