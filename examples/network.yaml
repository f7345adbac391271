# The paper's hexagon, which `sarams serve --demo` registers.
total_power_dbm: 20.782
dus:
  - {id: du1, compute_gops: 60}
  - {id: du2, compute_gops: 60}
rus:
  - {id: ru1, du: du1, split: "8", azimuth_deg: 270, position: {x_m: 500, y_m: 0}}
  - {id: ru2, du: du1, split: "7.1", azimuth_deg: 210, position: {x_m: 250, y_m: 433.013}}
  - {id: ru3, du: du1, split: "7.2b", azimuth_deg: 150, position: {x_m: -250, y_m: 433.013}}
  - {id: ru4, du: du2, split: "7.2b", azimuth_deg: 90, position: {x_m: -500, y_m: 0}}
  - {id: ru5, du: du2, split: "7.2a", azimuth_deg: 30, position: {x_m: -250, y_m: -433.013}}
  - {id: ru6, du: du2, split: "7.2", azimuth_deg: 330, position: {x_m: 250, y_m: -433.013}}
