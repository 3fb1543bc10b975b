package Hoist "A motor lifts a load, and a safety block keeps its current within 150 A"
  model Drive "The plant"
    input Real volts(unit = "V", min = -120, max = 120) "Armature voltage";
    parameter Real R(unit = "Ohm") = 0.05 "Armature resistance";
    parameter Real L(unit = "H") = 0.0015 "Armature inductance";
    parameter Real k(unit = "V.s/rad") = 0.64 "Motor constant";
    parameter Real J(unit = "kg.m2") = 0.3 "Inertia of the rotor and the load";
    parameter Real weight(unit = "N.m") = 10 "Torque of the load";
    Real current(unit = "A", min = -150, max = 150, start = 0, fixed = true) "Armature current";
    Real speed(unit = "rad/s", start = 0, fixed = true) "Speed of the drum";
    Real torque(unit = "N.m") "Torque of the motor";
  equation
    volts = R * current + L * der(current) + k * speed;
    torque = k * current;
    J * der(speed) = torque - weight;
  end Drive;

  model Guarded "The plant behind a speed controller, with the block of hoist.py between them"
    parameter Real setpoint(unit = "rad/s") = 120;
    hoist_modelica.Controller guard(apply_delay = true);
    Drive drive(volts = guard.volts);
  equation
    guard.current = drive.current;
    guard.speed = drive.speed;
    guard.request = drive.k * setpoint + 2 * (setpoint - drive.speed);
    annotation(experiment(StopTime = 1, Interval = 0.0005, Tolerance = 1e-8));
  end Guarded;
end Hoist;
