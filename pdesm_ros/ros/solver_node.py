"""The public path of `SolverNode`, for programs that host one themselves."""

from pdesm_ros.ros.nodes.solver import SolverNode as SolverNode
