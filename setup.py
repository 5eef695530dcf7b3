"""For catkin, whose setuptools may be too old to read pyproject.toml. Install with pip, not with this file."""

from setuptools import find_packages, setup

setup(
    name="krp_localization",
    version="1.1.0",
    package_dir={"": "src"},
    packages=find_packages("src"),
    package_data={"": ["py.typed", "*.html", "*.js", "*.css"]},
)
