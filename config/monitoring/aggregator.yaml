# For diagnostic_aggregator, which feeds rqt_robot_monitor: the rows of all robots, under Swarm.
/**:
  ros__parameters:
    swarm:
      type: diagnostic_aggregator/GenericAnalyzer
      path: Swarm
      find_and_remove_prefix: [pdesm]
      timeout: 5.0  # seconds after which a robot's row turns stale
