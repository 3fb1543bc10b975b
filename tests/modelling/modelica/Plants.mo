package Plants "Small plants of components with connectors, which need no library"
  connector RealInput = input Real;
  connector Pin Real v(unit = "V"); flow Real i(unit = "A"); end Pin;
  connector Flange Real phi(unit = "rad"); flow Real tau(unit = "N.m"); end Flange;
  connector Port Real T(unit = "K"); flow Real Q(unit = "W"); end Port;

  partial model TwoPin
    Pin p, n;
    Real v(unit = "V") = p.v - n.v;
    Real i(unit = "A") = p.i;
  equation
    p.i + n.i = 0;
  end TwoPin;
  model Ground Pin p; equation p.v = 0; end Ground;
  model Resistor extends TwoPin; parameter Real R(unit = "Ohm") = 1; equation v = R * i; end Resistor;
  model Capacitor extends TwoPin; parameter Real C(unit = "F") = 1; equation C * der(v) = i; end Capacitor;
  model Inductor extends TwoPin; parameter Real L(unit = "H") = 1; equation L * der(i) = v; end Inductor;
  model Supply extends TwoPin; RealInput u; equation v = u; end Supply;
  model Emf
    extends TwoPin;
    parameter Real k = 0.64;
    Flange flange;
  equation
    v = k * der(flange.phi);
    flange.tau = -k * i;
  end Emf;
  model Inertia
    parameter Real J(unit = "kg.m2") = 1;
    Flange a, b;
    Real phi(unit = "rad") = a.phi;
    Real w(unit = "rad/s") = der(phi);
  equation
    a.phi = b.phi;
    J * der(w) = a.tau + b.tau;
  end Inertia;
  model Gear
    parameter Real ratio = 7;
    Flange a, b;
  equation
    a.phi = ratio * b.phi;
    0 = ratio * a.tau + b.tau;
  end Gear;
  model Shaft
    parameter Real c(unit = "N.m/rad") = 800, d = 3;
    Flange a, b;
    Real twist(unit = "rad", stateSelect = StateSelect.prefer) = b.phi - a.phi;
    Real slip(unit = "rad/s", stateSelect = StateSelect.prefer) = der(twist);
    Real tau(unit = "N.m") = c * twist + d * slip;
  equation
    b.tau = tau;
    a.tau = -tau;
  end Shaft;
  model Mass
    parameter Real C = 100;
    Port port;
    Real T(unit = "K", start = 293.15, fixed = true, min = 0, max = 400) = port.T "Temperature";
  equation
    C * der(T) = port.Q;
  end Mass;
  model Wall
    parameter Real G = 2;
    Port a, b;
    Real dT(unit = "K") = a.T - b.T;
  equation
    a.Q = G * dT;
    a.Q + b.Q = 0;
  end Wall;
  model Heater RealInput u; Port port; equation port.Q = -u; end Heater;

  model Drive "Index reduction, and a parameter that is bound to another"
    parameter Real size = 2;
    RealInput u(min = -120, max = 120);
    Supply supply;
    Ground ground;
    Resistor copper(R = 0.05);
    Inductor coil(L = 0.0015);
    Emf emf;
    Inertia rotor(J = 0.1), wheel(J = 0.2 * size), load(J = 1.5 * size);
    Gear gear;
    Shaft shaft;
    Real ticks(start = 0, fixed = true) "Nothing depends on it";
  equation
    connect(u, supply.u);
    connect(supply.p, copper.p);
    connect(copper.n, coil.p);
    connect(coil.n, emf.p);
    connect(emf.n, ground.p);
    connect(supply.n, ground.p);
    connect(emf.flange, rotor.a);
    connect(rotor.b, gear.a);
    connect(gear.b, wheel.a);
    connect(wheel.b, shaft.a);
    connect(shaft.b, load.a);
    when load.phi > 1000 then
      ticks = pre(ticks) + 1;
    end when;
  end Drive;

  model Bridge "A linear loop"
    RealInput u;
    Supply supply;
    Ground ground;
    Resistor r[6](R = {1, 2, 3, 4, 5, 0.5});
    Capacitor c(C = 0.01);
    Inductor coil(L = 0.1);
  equation
    connect(u, supply.u);
    connect(supply.p, r[6].p);
    connect(r[6].n, r[1].p);
    connect(r[6].n, r[2].p);
    connect(r[1].n, r[3].p);
    connect(r[2].n, r[4].p);
    connect(r[1].n, r[5].p);
    connect(r[2].n, r[5].n);
    connect(r[1].n, coil.p);
    connect(r[3].n, c.p);
    connect(r[4].n, c.p);
    connect(c.n, ground.p);
    connect(coil.n, ground.p);
    connect(supply.n, ground.p);
  end Bridge;

  model Rod
    parameter Integer n = 3;
    RealInput u(unit = "W");
    Heater heater;
    Mass slice[n](C = {100 * k for k in 1:n});
    Wall wall[n - 1];
  equation
    connect(u, heater.u);
    connect(heater.port, slice[1].port);
    connect(slice[1:n - 1].port, wall.a);
    connect(wall.b, slice[2:n].port);
  end Rod;

  model Tank "A limiter, an assertion, and a level that is not linear in omc's state"
    parameter Real most = 0.8;
    RealInput u;
    Real inflow = if u > most then most else if u < 0 then 0 else u;
    Real volume(unit = "m3", start = 8, fixed = true);
    Real level(unit = "m", start = 2);
  equation
    volume = level ^ 3 + level;
    der(volume) = inflow - 0.1 * sqrt(level);
    assert(level < 5, "The tank overflows");
  end Tank;

  model Links "A mass matrix that is larger than Cramer's rule is used for"
    parameter Integer n = 5;
    parameter Real weight = 1;
    RealInput u;
    Real q[n], v[n];
    Real M[n, n] = {{weight * cos(q[i] - 2 * q[j]) + (if i == j then 6 + sin(q[i]) else 0) for j in 1:n} for i in 1:n};
  equation
    der(q) = v;
    M * der(v) = fill(u, n) - sin(q) - v .* v;
  end Links;

  type Law = enumeration(slack, cubic, stiff);
  type Other = enumeration(stiff, slack);
  record Pair Real a; Real b[2]; end Pair;

  function polynomial
    input Real x, k[:];
    input Real floor = -2;
    output Real y, sign;
  protected
    Real terms[size(k, 1)];
  algorithm
    y := 0;
    for i in 1:size(k, 1) loop
      terms[i] := k[i] * x ^ i;
      y := y + terms[i];
      if y > 1.5 then
        break;
      end if;
    end for;
    if x > 1 then
      sign := 1;
      return;
    elseif x < -1 then
      sign := floor;
    else
      sign := x;
    end if;
    y := y + sum(k[i] * x for i in 1:size(k, 1));
  end polynomial;

  function turned
    input Pair p;
    input Real angle;
    output Pair q;
  algorithm
    q.a := 2 * angle;
    q.b := [cos(angle), -sin(angle); sin(angle), cos(angle)] * p.b;
    if p.a > 0 then
      q.b[1] := q.b[1] + p.a;
    end if;
  end turned;

  function two
    input Real x;
    output Real a[2], b;
  algorithm
    a := {x, x * x};
    b := 0;
    for i in 1:2 loop
      b := b + a[i];
    end for;
  end two;

  function arrays
    input Real x[:], z[size(x, 1)];
    output Real y;
  protected
    Real t[size(x, 1)], M[size(x, 1), size(x, 1)];
  algorithm
    t := x .* z;
    t := t ./ (z .* z .+ 1) .+ 1;
    t := 1 ./ (1 .+ t .^ 2);
    t := 2 .- t;
    M := outerProduct(x, z) / 4;
    M := M .* M + identity(size(x, 1));
    M := transpose(M) * M * M;
    M[1, :] := t;
    t := M * t - t * M;
    t[1:end] := -t + two(t[1]);
    y := tanh(x * z + t[end] / 9) + max(x) + product(z) + sum(two(x[1])) + x * two(z[1]);
  end arrays;

  function searched "A while loop that the state ends"
    input Real x, points[:], values[size(points, 1)];
    output Real y;
  protected
    Integer i = 1;
  algorithm
    while i < size(points, 1) - 1 and x >= points[i + 1] loop
      i := i + 1;
    end while;
    y := values[i] + (values[i + 1] - values[i]) * (x - points[i]) / (points[i + 1] - points[i]);
  end searched;

  function iterated
    input Real x;
    input Integer n;
    output Real y;
  algorithm
    y := x;
    for i in 1:n loop
      y := y + sin(i * x);
    end for;
    if y > 2 then
      y := 2;
    end if;
  end iterated;

  function factorial
    input Real x;
    input Integer n;
    output Real y;
  algorithm
    if n == 0 then y := 1; else y := x * n * factorial(x, n - 1); end if;
  end factorial;

  model Language "Functions, records, arrays, algorithms and every operator"
    parameter Real k[3] = {1, 0.1234567890123456, -0.3};
    parameter Real p = 2 * k[1];
    parameter Real solved(fixed = false);
    parameter Real shape = 2;
    parameter Law law = Law.stiff;
    parameter Other other = Other.slack;
    parameter Boolean on = true;
    RealInput u;
    Real x, z[2], 'odd name.1', sums[7];
    Real y, s, first, second, left, right, bent, branch;
    Pair pair;
    Boolean far = x > 0.5 or not z[1] <= 0.2 and on;
    Integer gear = if far then 1 elseif x < -1 then 2 else 3;
  initial equation
    3 * solved = p + 1;
  algorithm
    first := x;
    for i in 1:2 loop
      first := first * z[i];
    end for;
    second := first + 1;
    if x > 0 then
      second := 3;
    end if;
  equation
    (y, s) = polynomial(x, k);
    pair = turned(Pair(x, z), 'odd name.1');
    bent = iterated(z[1], 3);
    if x > 0 then
      left = 1;
      right = x;
    else
      left + right = 2;
      right = 3 * left * p;
    end if;
    if shape > 1 then branch = shape * x; else branch = 0; end if;
    der(x) = -(x - (y - s)) / (p * solved) + (-x) ^ 2 - x ^ 2 / 3 / p + 2 ^ (x ^ 2) - 1 / (2 + z[1] ^ 2) ^ (-2) + u;
    der(z) = {z[2] * pair.a, first - second} + pair.b;
    der('odd name.1') = if law == Law.stiff and other > Other.stiff then -'odd name.1' * k[gear] else 0;
    der(sums[1]) = semiLinear(x, 1, 2) + homotopy(x, 1) + smooth(0, noEvent(abs(x))) + sign(z[1]) + log10(1 + x ^ 2);
    der(sums[2]) = mod(x, 0.7) + rem(x, 0.6) + div(x, 0.3) + floor(z[1]) + ceil(z[2]) + integer(x) + atan2(x, z[1]);
    der(sums[3]) = arrays(z, {x, 1}) + two(x) * z + factorial(x, 3);
    der(sums[4]) = searched(x, {-1, 0, 0.5, 2}, {3, 1, 4, 1}) + left - right + branch + der(bent);
    der(sums[5]) = (if x > 0.3 then x - 0.3 elseif x < -0.2 then x + 0.2 else 0) + (if x >= 0 then x ^ 2 else -x ^ 2);
    der(sums[6]) = (if x > -0.5 then -0.5 elseif x < 0.5 then 0.5 else x) + min(max(z[1], -0.4), 0.9) + sin(time);
    der(sums[7]) = cross({x, z[1], 1}, {z[2], 2, x}) * {1, 2, 3} + sin(x) ^ 2 + 2 * cos(x) ^ 2;
  end Language;

  model All "One class, so that omc compiles one FMU"
    RealInput u[6];
    Drive drive(u = u[1]);
    Bridge bridge(u = u[2]);
    Rod rod(u = u[3]);
    Tank tank(u = u[4]);
    Links links(u = u[5]);
    Language language(u = u[6]);
  end All;
end Plants;
