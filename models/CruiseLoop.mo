model CruiseLoop "The acc FMU drives a car behind a lead that brakes to a stop"
  parameter Real mass(unit = "kg") = 1650;
  parameter Real lag(unit = "s") = 0.3 "Time constant of the actuator";
  parameter Real period(unit = "s") = 0.1 "The controller's sample time";

  // To set a tunable parameter of an imported FMU, say that it is fixed. One left unbound only warns.
  acc_native_me_FMU controller(
    desired_speed(fixed = true) = 24,
    time_gap(fixed = true) = 1.2,
    mass = mass,
    actuator_lag = lag,
    sample_time = period);

  Real gap(unit = "m", start = 50, fixed = true);
  Real speed(unit = "m/s", start = 20, fixed = true);
  Real lead_speed(unit = "m/s") = max(0, 20 - 4 * max(0, time - 10));
  Real force(unit = "N", start = 0, fixed = true) "Wheel force, after the lag";
  discrete Real command(unit = "N", start = 0, fixed = true);
  Real net_force(unit = "N") = force - (0.1 + 5 * speed + 0.25 * speed ^ 2);
equation
  controller.gap = gap;
  controller.speed = max(speed, 0);
  controller.lead_speed = lead_speed;
  // In Model Exchange the FMU does not sample: its force follows its inputs at every instant.
  when sample(0, period) then
    command = controller.force;
  end when;
  lag * der(force) = command - force;
  mass * der(speed) = if speed > 0 or net_force > 0 then net_force else 0;
  der(gap) = lead_speed - speed;
  annotation(experiment(StopTime = 30, Interval = 0.05));
end CruiseLoop;
