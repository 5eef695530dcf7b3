"""Small stand-ins behind Nav2's names, types and quality of service, in the test's own node."""

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import NavigateToPose
from nav2_msgs.srv import ClearEntireCostmap, LoadMap
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.action import ActionClient, ActionServer, CancelResponse
from rclpy.task import Future
from support.ros import PATIENCE

from krp_localization.formats.maps import read_map
from krp_localization.nodes.conversion import grid_message, planar, stamped_pose


class Navigator:
    """bt_navigator and the planner. The test drives the robot to `goal`, and says when it has `arrived`.

    As in Nav2, a new goal aborts the one before, and `goal_pose` goes through a client of its own action.
    `goals` are all that it was sent, and `ends` how each ended. It publishes plans while `has_plans`.
    """

    def __init__(self, ros):
        self.goals, self.ends, self.has_plans = [], [], True
        self.arrived = self.gives_up = False
        self._node = ros.own
        self._handle, self._ended = None, {}
        self._server = ActionServer(
            ros.own,
            NavigateToPose,
            "navigate_to_pose",
            self._execute,
            handle_accepted_callback=self._accept,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        self._client = ActionClient(ros.own, NavigateToPose, "navigate_to_pose")
        self._plans = ros.own.create_publisher(Path, "plan", 1)
        ros.subscribe("goal_pose", PoseStamped, self._send)
        ros.own.create_timer(0.1, self._step)

    @property
    def goal(self):
        """The pose (3,) of the running goal, if there is one."""
        return self.goals[-1] if self._handle else None

    def send(self, pose):
        """As an application does, through the action. Gives the future of the goal's handle."""
        assert self._client.wait_for_server(PATIENCE)
        return self._send(stamped_pose(pose, "map", 0.0))

    def _send(self, message):
        return self._client.send_goal_async(NavigateToPose.Goal(pose=message))

    def _accept(self, handle):
        self._ended[bytes(handle.goal_id.uuid)] = Future()
        handle.execute()
        if self._handle:
            self._end("abort")
        self.goals.append(planar(handle.request.pose.pose))
        self._handle = handle

    async def _execute(self, handle):
        await self._ended[bytes(handle.goal_id.uuid)]
        return NavigateToPose.Result()

    def _step(self):
        if self._handle is None:
            return
        if self._handle.is_cancel_requested:
            self._end("canceled")
        elif self.arrived or self.gives_up:
            self._end("succeed" if self.arrived else "abort")
        elif self.has_plans:
            t = self._node.get_clock().now().nanoseconds * 1e-9
            poses = [stamped_pose(pose, "map", t) for pose in (np.zeros(3), self.goal)]
            self._plans.publish(Path(header=poses[0].header, poses=poses))

    def _end(self, how):
        handle, self._handle = self._handle, None
        self.arrived = self.gives_up = False
        getattr(handle, how)()
        self._ended[bytes(handle.goal_id.uuid)].set_result(None)
        self.ends.append(how)


class MapServer:
    """`loaded` are the files that it was asked for."""

    def __init__(self, ros, file):
        self.loaded = []
        self._topic = ros.publisher("map", OccupancyGrid)
        self._publish(file)
        ros.own.create_service(LoadMap, "map_server/load_map", self._load)

    def _publish(self, file):
        self.grid = read_map(file)
        self._topic.publish(grid_message(self.grid, "map"))

    def _load(self, request, response):
        self.loaded.append(request.map_url)
        self._publish(request.map_url)
        return response


def costmaps(ros):
    """A list that grows by the name of each costmap that is cleared."""
    cleared = []
    for name in ("global_costmap", "local_costmap"):

        def clear(_, response, name=name):
            cleared.append(name)
            return response

        ros.own.create_service(ClearEntireCostmap, f"{name}/clear_entirely_{name}", clear)
    return cleared
