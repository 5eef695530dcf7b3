"""Kidnapped robot recovery from WiFi and laser."""

from pkgutil import extend_path

# catkin generates `msg` and `srv` under this same package name, in another directory.
__path__ = extend_path(__path__, __name__)
__version__ = "1.0.0"
