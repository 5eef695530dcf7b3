# Install whatever is missing of one group of Debian or Ubuntu packages: python, ros, ros2 or browser.
set -euo pipefail

case "${1:-}" in
python)
    packages=(python3-venv python3-dev gcc g++) # some dependencies have no wheel for every platform
    ;;
ros)
    packages=(cmake g++ iproute2 python3-setuptools)
    if [ -d /opt/ros/noetic ]; then
        packages+=(python3-catkin-lint python3-catkin-tools ros-noetic-{ros-base,tf2-ros,move-base-msgs})
    else
        packages+=(
            catkin catkin-lint catkin-tools ros-environment ros-message-generation ros-message-runtime
            libgeometry-msgs-dev ros-geometry-msgs rosbash rosout
            python3-{rosbag,roslaunch,rosmaster,rosnode,rosparam,rospy,rosservice,rostopic,actionlib,tf2-ros}
            python3-{actionlib,diagnostic,geometry,move-base,nav,sensor,std,tf2,visualization}-msgs python3-std-srvs
        )
    fi
    ;;
ros2)
    packages=(cmake g++ make) # ROS 2 itself comes from wheels
    ;;
browser)
    if grep -qi ubuntu /etc/os-release; then
        # Its package only installs a snap, which does not run in a container and cannot read the tests' files in /tmp.
        echo "Ubuntu has Chromium only as a snap. The browser tests run if Google Chrome and chromedriver are on PATH."
        exit 0
    fi
    packages=(chromium chromium-driver)
    ;;
*)
    echo "usage: $0 python|ros|ros2|browser" >&2
    exit 2
    ;;
esac

if ! command -v apt-get > /dev/null; then
    echo "$0: no apt here, so make sure yourself that you have: ${packages[*]}" >&2
    exit 0
fi

missing=()
for package in "${packages[@]}"; do
    [[ "$(dpkg-query -W -f '${Status}' "$package" 2> /dev/null)" == *"ok installed"* ]] || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

as_root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
echo "Installing ${missing[*]}"
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" apt-get install -qq --no-install-recommends "${missing[@]}" > /dev/null
