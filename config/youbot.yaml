# The KUKA youBot.
scan_topic: base_scan
base_frame_id: base_footprint
odom_model_type: omni-corrected
