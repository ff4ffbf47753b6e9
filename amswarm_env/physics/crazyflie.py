"""The Crazyflie 2.x ("CF2X") and its PID, with the figures of gym-pybullet-drones 2.1.0."""

GRAVITY = 9.8  # m/s^2

MASS = 0.027  # kg
INERTIA = (1.4e-5, 1.4e-5, 2.17e-5)  # kg m^2
BODY_RADIUS = 0.06  # m
BODY_HEIGHT = 0.025  # m
DAMPING = 0.04  # Bullet's default: a velocity v decays at DAMPING (1 + |v|) v, and so does spin

ARM = 0.028  # m; the rotors are at (+, -), (-, -), (-, +) and (+, +) times this
ROTOR_RADIUS = 0.0231348  # m
THRUST_PER_RPM2 = 3.16e-10  # N
TORQUE_PER_RPM2 = 7.94e-12  # N m; the signs are -, +, -, +
RPM_PER_PWM = 0.2685
RPM_AT_ZERO_PWM = 4070.3
MIN_PWM = 20000.0
MAX_PWM = 65535.0

POSITION_P = (0.4, 0.4, 1.25)  # N / m
POSITION_I = (0.05, 0.05, 0.05)  # N / (m s)
POSITION_D = (0.2, 0.2, 0.5)  # N s / m
POSITION_INTEGRAL_LIMIT = (2.0, 2.0, 0.15)  # m s
ATTITUDE_P = (70000.0, 70000.0, 60000.0)  # in PWM counts
ATTITUDE_D = (20000.0, 20000.0, 12000.0)
YAW_I = 500.0  # roll and pitch have no integral term
YAW_INTEGRAL_LIMIT = 1500.0
ATTITUDE_OUTPUT_LIMIT = 3200.0

DRAG = (9.1785e-7, 9.1785e-7, 10.311e-7)  # N per m/s of airspeed and rad/s of rotor speed
GROUND_EFFECT = 11.36859
DOWNWASH_STRENGTH = 2267.18  # N
DOWNWASH_SPREAD = 0.16  # the wake's width grows by this much for each metre of drop,
DOWNWASH_WIDTH = -0.11  # from this, m
