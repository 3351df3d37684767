from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "pdesm_ros"
MANIFEST = ElementTree.parse("package.xml").getroot()
CVXPY = ["cvxpy>=1.4", "clarabel>=0.6"]
MESSAGES = ["std", "geometry", "nav", "diagnostic", "visualization"]


def ros_wheels(distribution):
    packages = ["rclpy[fastrtps]", "std-srvs", *(f"{name}-msgs" for name in MESSAGES)]
    return [f"ros-{distribution}-{package}" for package in packages]


def shared_files(folder):
    """Everything under `folder`, installed to the same place under share/."""
    return [
        (f"share/{NAME}/{path.parent}", [str(path)])
        for path in sorted(Path(folder).rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml", "plugin.xml"]),
        *shared_files("launch"),
        *shared_files("config"),
    ],
    python_requires=">=3.10",
    install_requires=[
        "matplotlib>=3.5",
        "numpy>=1.21",
        "pillow>=9",
        "rich>=11.2",
        "ruamel.yaml>=0.17.16",
        "ruamel.yaml.clib",
        "scipy>=1.8",
    ],
    extras_require={
        "ros": ros_wheels("jazzy"),
        "ros-kilted": ros_wheels("kilted"),
        "gui": ["pyqtgraph>=0.12", "qtpy>=2", "PySide6-Essentials"],
        "mujoco": ["mujoco>=3"],
        "cvxpy": CVXPY,
        "test": [*CVXPY, "hypothesis", "jsonschema", "networkx", "psutil", "pytest"],
        # Each new release of a linter has new rules.
        "dev": ["mypy~=2.5.0", "pytest-xdist", "ruff~=0.17.8"],
    },
    entry_points={
        "console_scripts": [
            f"pdesm = {NAME}.ui.cli:main",
            f"pdesm_node = {NAME}.ros.host:main",
        ]
    },
)
