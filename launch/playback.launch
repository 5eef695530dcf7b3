<?xml version="1.0"?>
<!-- Plays a bag on simulated time. -->
<launch>
  <arg name="bag_name" doc="a path with a slash in it, or a name in the package's bags folder"/>
  <arg name="rate" default="1.0" doc="times real time"/>
  <arg name="loop" default="false"/>
  <arg name="wait_for" default="" doc="a topic that must have a message before playing starts"/>
  <arg name="required" default="false" doc="end the whole launch with the bag"/>

  <arg name="path" value="$(eval str(bag_name) if str(bag_name).startswith('/')
      else optenv('PWD') + '/' + bag_name if '/' in str(bag_name)
      else find('krp_localization') + '/bags/' + str(bag_name) + ('' if str(bag_name).endswith('.bag') else '.bag'))"/>
  <arg name="loop_flag" value="$(eval '--loop' if loop else '')"/>
  <arg name="wait" value="bash -c 'trap exit INT; rostopic echo -n 1 &quot;$0&quot; &amp;> /dev/null; exec &quot;$@&quot;' $(arg wait_for)"/>

  <param name="/use_sim_time" value="true"/>
  <node pkg="rosbag" type="play" name="playback" output="screen" required="$(arg required)"
        launch-prefix="$(eval wait if wait_for else '')"
        args="--clock --quiet --delay 1 --rate $(arg rate) $(arg loop_flag) &quot;$(arg path)&quot;"/>
</launch>
