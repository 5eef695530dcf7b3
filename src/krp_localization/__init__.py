"""Kidnapped robot recovery from WiFi and laser."""

import sys
from pkgutil import extend_path

from krp_localization._compiled import use_installed_code
from krp_localization._moved import MovedModules

# catkin generates `msg` and `srv` under this same package name, in another directory.
__path__ = extend_path(__path__, __name__)
__version__ = "1.1.0"

# First, or the modules of a moved package would be found in its new folder and loaded a second time.
sys.meta_path.insert(0, MovedModules())

use_installed_code()
