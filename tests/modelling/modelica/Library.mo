package Library "Plants that are assembled from the Modelica Standard Library"
  import Modelica.Blocks;
  import Modelica.Blocks.Types.Extrapolation;
  import Modelica.Blocks.Types.Smoothness;
  import Modelica.Electrical.Analog;
  import Modelica.Mechanics.MultiBody;
  import Modelica.Mechanics.Rotational;
  import Modelica.Mechanics.Translational;
  import Modelica.Thermal.HeatTransfer;

  model DriveTrain
    parameter Real load_inertia(unit = "kg.m2") = 2;
    Blocks.Interfaces.RealInput u;
    Blocks.Nonlinear.Limiter limiter(uMax = 1.5);
    Rotational.Sources.Torque torque;
    Rotational.Components.Inertia motor(J = 0.1);
    Rotational.Components.IdealGear gear(ratio = 7);
    Rotational.Components.Inertia wheel(J = 0.4);
    Rotational.Components.SpringDamper shaft(c = 1e4, d = 20);
    Rotational.Components.Inertia load(J = load_inertia);
    Rotational.Sources.QuadraticSpeedDependentTorque fan(tau_nominal = -5, w_nominal = 10, TorqueDirection = false);
    Rotational.Sensors.SpeedSensor sensor;
    Blocks.Continuous.LimPID watcher(yMax = 1);
  equation
    connect(u, limiter.u);
    connect(limiter.y, torque.tau);
    connect(torque.flange, motor.flange_a);
    connect(motor.flange_b, gear.flange_a);
    connect(gear.flange_b, wheel.flange_a);
    connect(wheel.flange_b, shaft.flange_a);
    connect(shaft.flange_b, load.flange_a);
    connect(load.flange_b, fan.flange);
    connect(load.flange_b, sensor.flange);
    connect(sensor.w, watcher.u_m);
    watcher.u_s = 1;
  end DriveTrain;

  model Bumper
    Blocks.Interfaces.RealInput u;
    Translational.Sources.Force force;
    Translational.Components.Mass cart(m = 3, L = 0.2);
    Translational.Components.ElastoGap gap(c = 500, d = 4, s_rel0 = 0.1, n = 1.5);
    Translational.Components.Fixed wall(s0 = 0.5);
  equation
    connect(u, force.f);
    connect(force.flange, cart.flange_a);
    connect(cart.flange_b, gap.flange_a);
    connect(gap.flange_b, wall.flange);
  end Bumper;

  model Bridge
    Blocks.Interfaces.RealInput u;
    Analog.Sources.SignalVoltage source;
    Analog.Basic.Resistor r0(R = 0.5), r1(R = 1), r2(R = 2), r3(R = 3), r4(R = 4), r5(R = 5);
    Analog.Basic.Inductor coil(L = 0.1);
    Analog.Basic.Capacitor c1(C = 0.01), c2(C = 0.02);
    Analog.Basic.Ground ground;
  equation
    connect(u, source.v);
    connect(source.p, r0.p);
    connect(r0.n, r1.p);
    connect(r0.n, r2.p);
    connect(r1.n, r3.p);
    connect(r2.n, r4.p);
    connect(r1.n, r5.p);
    connect(r2.n, r5.n);
    connect(r1.n, coil.p);
    connect(r3.n, c1.p);
    connect(r4.n, c1.p);
    connect(c1.p, c2.p);
    connect(c1.n, ground.p);
    connect(c2.n, ground.p);
    connect(coil.n, ground.p);
    connect(source.n, ground.p);
  end Bridge;

  model Machine
    Blocks.Interfaces.RealInput u;
    Analog.Sources.SignalVoltage source;
    Analog.Basic.Ground ground;
    Modelica.Electrical.Machines.BasicMachines.DCMachines.DC_PermanentMagnet machine(
      VaNominal = 100, IaNominal = 100, wNominal = 149, TaNominal = 293.15, Ra = 0.05, TaRef = 293.15,
      alpha20a = 0.0039, La = 0.0015, Jr = 0.15, Js = 0.29, TaOperational = 333.15,
      frictionParameters(PRef = 50));
    Rotational.Components.Inertia load(J = 0.15);
  equation
    connect(u, source.v);
    connect(source.p, machine.pin_ap);
    connect(source.n, machine.pin_an);
    connect(source.n, ground.p);
    connect(machine.flange, load.flange_a);
  end Machine;

  model Oven
    Blocks.Interfaces.RealInput u;
    HeatTransfer.Sources.PrescribedHeatFlow heater;
    HeatTransfer.Components.HeatCapacitor core(C = 200), shell(C = 900);
    HeatTransfer.Components.ThermalConductor inner_wall(G = 4);
    HeatTransfer.Components.ThermalResistor outer_wall(R = 0.3);
    HeatTransfer.Components.BodyRadiation radiation(Gr = 0.02);
    HeatTransfer.Celsius.FixedTemperature room(T = 20);
    HeatTransfer.Celsius.TemperatureSensor sensor;
  equation
    connect(u, heater.Q_flow);
    connect(heater.port, core.port);
    connect(core.port, inner_wall.port_a);
    connect(inner_wall.port_b, outer_wall.port_a);
    connect(outer_wall.port_b, shell.port);
    connect(shell.port, radiation.port_a);
    connect(radiation.port_b, room.port);
    connect(core.port, sensor.port);
  end Oven;

  model Rod "Twenty states"
    Blocks.Interfaces.RealInput u;
    HeatTransfer.Sources.PrescribedHeatFlow heater;
    HeatTransfer.Components.HeatCapacitor slice[20](C = {10 + i for i in 1:20});
    HeatTransfer.Components.ThermalConductor link[19](each G = 3);
  equation
    connect(u, heater.Q_flow);
    connect(heater.port, slice[1].port);
    for i in 1:19 loop
      connect(slice[i].port, link[i].port_a);
      connect(link[i].port_b, slice[i + 1].port);
    end for;
  end Rod;

  model Cell
    import Modelica.Electrical.Batteries;
    Blocks.Interfaces.RealInput u;
    parameter Batteries.ParameterRecords.TransientData.ExampleData data(
      Qnom = 18000, OCVmax = 4.2, OCVmin = 2.5, Ri = 0.01, Idis = 0.01);
    Batteries.BatteryStacks.CellRCStack cell(Ns = 1, Np = 1, cellData = data, SOC(start = 0.5, fixed = true));
    Analog.Sources.SignalCurrent charger;
    Analog.Basic.Ground ground;
  equation
    connect(u, charger.i);
    connect(charger.n, cell.p);
    connect(charger.p, cell.n);
    connect(cell.n, ground.p);
  end Cell;

  model Arm "A chain of bodies, each driven at its joint"
    parameter Integer n = 2;
    parameter Real axes[n, 3] = fill({0, 0, 1}, n);
    Blocks.Interfaces.RealInput u[n];
    inner MultiBody.World world(enableAnimation = false);
    MultiBody.Joints.Revolute joint[n](n = axes, each useAxisFlange = true);
    MultiBody.Parts.BodyShape link[n](each r = {0.5, 0, 0}, each r_CM = {0.25, 0, 0}, each m = 2, each I_33 = 0.05);
    Rotational.Sources.Torque2 motor[n];
  equation
    connect(world.frame_b, joint[1].frame_a);
    connect(joint.frame_b, link.frame_a);
    connect(link[1:n - 1].frame_b, joint[2:n].frame_a);
    connect(u, motor.tau);
    connect(motor.flange_a, joint.axis);
    connect(motor.flange_b, joint.support);
  end Arm;

  model SpatialArm = Arm(n = 4, axes = {{0, 1, 0}, {0, 0, 1}, {0, 0, 1}, {1, 0, 0}});

  model Crane
    Blocks.Interfaces.RealInput u;
    inner MultiBody.World world;
    MultiBody.Joints.Prismatic rail(useAxisFlange = true);
    MultiBody.Parts.BodyBox trolley(r = {0.2, 0, 0});
    MultiBody.Joints.Revolute hinge;
    MultiBody.Parts.Body load(m = 3, r_CM = {0, -1, 0});
    Translational.Sources.Force drive;
  equation
    connect(world.frame_b, rail.frame_a);
    connect(rail.frame_b, trolley.frame_a);
    connect(trolley.frame_b, hinge.frame_a);
    connect(hinge.frame_b, load.frame_a);
    connect(u, drive.f);
    connect(drive.flange, rail.axis);
  end Crane;

  model Filters
    Blocks.Interfaces.RealInput u;
    Blocks.Continuous.TransferFunction plant(b = {1, 2}, a = {2, 3, 4});
    Blocks.Nonlinear.DeadZone play(uMax = 0.2);
    Blocks.Continuous.StateSpace system(A = [0, 1; -2, -3], B = [0; 1], C = [1, 0]);
    Blocks.Continuous.Filter filter(order = 3, f_cut = 2, analogFilter = Blocks.Types.AnalogFilter.Butterworth);
    Blocks.Sources.Sine sine(f = 0.3, startTime = 0.5);
    Blocks.Continuous.FirstOrder lag(T = 0.2);
  equation
    connect(u, plant.u);
    connect(plant.y, play.u);
    connect(play.y, system.u[1]);
    connect(system.y[1], filter.u);
    lag.u = filter.y + sine.y;
  end Filters;

  model Tables "Each interpolation with each extrapolation"
    constant Smoothness kinds[6] = {Smoothness(i) for i in 1:6};
    constant Extrapolation ends[3] = {Extrapolation.HoldLastPoint, Extrapolation.LastTwoPoints, Extrapolation.Periodic};
    constant Real curve[:, 3] = [-1.5, 2, 0; -1, 2, 1; -0.2, 2, 2; 0.1, 3.5, 3; 0.5, -1, 2; 1.1, -1.5, 7; 1.3, 0, 7.5];
    constant Real grid[:, :] = [0, -1, -0.3, 0.4, 1; -1.2, 1, 2, 4, 3; -0.5, 0, 2, 2, -1; 0.2, 3, 1, 0, 5; 0.6, 2, 2, 7, 1; 1.1, -1, 0, 1, 1];
    Blocks.Interfaces.RealInput u;
    Blocks.Tables.CombiTable1Ds line[6, 3](each table = curve, smoothness = {kinds[i] for j in 1:3, i in 1:6}, extrapolation = fill(ends, 6));
    Blocks.Tables.CombiTable2Ds map[3, 3](each table = grid, smoothness = {kinds[i] for j in 1:3, i in 1:3}, extrapolation = fill(ends, 3));
    Blocks.Sources.CombiTimeTable profile[3](
      each table = [0, 1; 1, 3; 1, -1; 2.5, 0], each startTime = 0.4, each offset = {2}, each timeScale = 0.5, extrapolation = ends);
    Blocks.Tables.CombiTable1Ds short(table = [0, 1; 1, 3], smoothness = Smoothness.ContinuousDerivative);
    Blocks.Tables.CombiTable1Dv pair(table = curve, columns = {3, 2});
    Real x, y, of_line[6, 3, 2], of_map[3, 3], of_profile[3], of_others[4];
  equation
    der(x) = u;
    der(y) = -x;
    line.u = fill(x, 6, 3);
    map.u1 = fill(x, 3, 3);
    map.u2 = fill(y, 3, 3);
    short.u = x;
    pair.u = {x, y};
    der(of_line) = line.y;
    der(of_map) = map.y;
    der(of_profile) = profile.y[1];
    der(of_others) = {short.y[1], pair.y[1], pair.y[2], der(pair.y[2])};
  end Tables;

  model Brake "Friction that can stick"
    Blocks.Interfaces.RealInput u;
    Rotational.Sources.Torque torque;
    Rotational.Components.Inertia wheel(J = 1);
    Rotational.Components.BearingFriction bearing;
  equation
    connect(u, torque.tau);
    connect(torque.flange, wheel.flange_a);
    connect(wheel.flange_b, bearing.flange_a);
  end Brake;
end Library;
