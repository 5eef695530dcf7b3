# For twist_mux, between everything that commands the base and the base itself. The highest priority wins.
# An input holds back those below it until its timeout (s) has passed without a message.
topics:
  - {name: joystick, topic: joy_vel, timeout: 1.0, priority: 100}
  - {name: keyboard, topic: key_vel, timeout: 1.0, priority: 90}
  # Times out before the guard sends its stop, which it would otherwise hold back.
  - {name: look_around, topic: look_around_vel, timeout: 0.25, priority: 70}
  # The guard's stop_topic. Here its zeros pass the lock, and yield to every motion that is allowed.
  - {name: stop, topic: stop_vel, timeout: 0.2, priority: 60}
  - {name: navigation, topic: nav_vel, timeout: 0.5, priority: 10}
locks:
  # With the timeout, a guard that has died locks too.
  - {name: localization, topic: localization_lock, timeout: 3.0, priority: 50}
