# What the nodes assume of a robot. Copy this file, change it, and give it as config:=FILE.yaml.
# Every node of krp_localization_rssi.launch gets these parameters, and so does stock amcl when it is started there.
scan_topic: scan
base_frame_id: base_link
odom_frame_id: odom
global_frame_id: map
odom_model_type: diff-corrected  # or omni-corrected
