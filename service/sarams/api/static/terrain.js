// A network's terrain, decoded. Points are in the map's plane, which is then the terrain's own.

/** The format is that of schema/terrain.py. */
async function stepsOf(grid, columns) {
  const text = atob(grid);
  const packed = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) packed[index] = text.charCodeAt(index);
  const inflated = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const steps = new Uint16Array(await new Response(inflated).arrayBuffer());
  for (let cell = 0; cell < steps.length; cell++) if (cell % columns) steps[cell] += steps[cell - 1];
  return steps;
}

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** Obstacles of this height get the darkest shade. */
const TALL_M = 45;
const STEEPEST_SHADE = 0.4;

export class Terrain {
  #ground;
  #obstacles;
  #picture;
  /** As the network holds it. */
  packed;
  digest;

  static async decode(packed, digest) {
    const terrain = Object.assign(new Terrain(), { packed, digest });
    terrain.#ground = await stepsOf(packed.ground, packed.columns);
    terrain.#obstacles = packed.obstacles && (await stepsOf(packed.obstacles, packed.columns));
    return terrain;
  }

  get hasObstacles() {
    return Boolean(this.#obstacles);
  }

  get southWest() {
    const { centre, columns, rows, cell_m } = this.packed;
    return { x: (centre.x_m ?? 0) - (columns * cell_m) / 2, y: (centre.y_m ?? 0) - (rows * cell_m) / 2 };
  }

  isOnMap(point) {
    const [column, row] = this.#inCells(point);
    return column >= 0 && column < this.packed.columns && row >= 0 && row < this.packed.rows;
  }

  /** It slopes between the cells' middles, and off the map it is the nearest edge's. */
  groundM(point) {
    const [column, row] = this.#inCells(point).map((cells) => cells - 0.5);
    const [west, south] = [Math.floor(column), Math.floor(row)];
    const between = (one, other, share) => one + share * (other - one);
    const along = (atRow) => between(this.#groundSteps(west, atRow), this.#groundSteps(west + 1, atRow), column - west);
    return this.packed.lowest_m + this.packed.step_m * between(along(south), along(south + 1), row - south);
  }

  /** The height of what stands on the ground here. */
  obstacleM(point) {
    if (!this.#obstacles || !this.isOnMap(point)) return 0;
    const [column, row] = this.#inCells(point).map(Math.floor);
    return this.packed.step_m * this.#obstacles[row * this.packed.columns + column];
  }

  /** The lowest and highest ground in the box round these points. */
  groundRangeM(points) {
    const { columns, rows, lowest_m, step_m } = this.packed;
    const cells = points.map((point) => this.#inCells(point));
    const [[west, east], [south, north]] = [columns, rows].map((count, axis) =>
      [Math.min, Math.max].map((end) => clamp(Math.floor(end(...cells.map((cell) => cell[axis]))), 0, count - 1)),
    );
    let [least, most] = [Infinity, 0];
    for (let row = south; row <= north; row++) {
      for (let cell = row * columns + west; cell <= row * columns + east; cell++) {
        least = Math.min(least, this.#ground[cell]);
        most = Math.max(most, this.#ground[cell]);
      }
    }
    return [lowest_m + step_m * least, lowest_m + step_m * most];
  }

  /** A pixel a cell, from the south, lit from the north-west. It is translucent, to suit any theme or basemap. */
  get picture() {
    if (this.#picture) return this.#picture;
    const { columns, rows, cell_m, step_m } = this.packed;
    const image = new ImageData(columns, rows);
    const pixels = image.data;
    const paint = (at, red, green, blue, opacity) => {
      pixels[at] = red;
      pixels[at + 1] = green;
      pixels[at + 2] = blue;
      pixels[at + 3] = 255 * opacity;
    };
    // Over too short a run, the steps of the heights would show as terraces.
    const run = Math.ceil((60 * step_m) / cell_m);
    // Gentle ground is exaggerated more, so that it still shows.
    const [valleyM, hillM] = this.groundRangeM([{ x: -Infinity, y: -Infinity }, { x: Infinity, y: Infinity }]);
    const exaggeration = clamp((0.2 * Math.max(columns, rows) * cell_m) / (hillM - valleyM), 2, 7);
    for (let row = 0, cell = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++, cell++) {
        const eastward = this.#groundSteps(column + run, row) - this.#groundSteps(column - run, row);
        const northward = this.#groundSteps(column, row + run) - this.#groundSteps(column, row - run);
        const light = Math.tanh((exaggeration * (eastward - northward) * step_m) / (2 * run * cell_m));
        const obstacleM = this.#obstacles ? step_m * this.#obstacles[cell] : 0;
        if (obstacleM) paint(4 * cell, 125 + 25 * light, 118 + 25 * light, 110 + 25 * light, 0.25 + 0.35 * Math.min(obstacleM / TALL_M, 1));
        else if (light > 0) paint(4 * cell, 235, 215, 160, 0.6 * STEEPEST_SHADE * light);
        else paint(4 * cell, 20, 35, 65, -STEEPEST_SHADE * light);
      }
    }
    this.#picture = new OffscreenCanvas(columns, rows);
    this.#picture.getContext("2d").putImageData(image, 0, 0);
    return this.#picture;
  }

  #groundSteps(column, row) {
    const { columns, rows } = this.packed;
    return this.#ground[clamp(row, 0, rows - 1) * columns + clamp(column, 0, columns - 1)];
  }

  #inCells({ x, y }) {
    const { southWest, packed } = this;
    return [(x - southWest.x) / packed.cell_m, (y - southWest.y) / packed.cell_m];
  }
}
