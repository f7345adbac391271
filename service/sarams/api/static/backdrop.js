// What lies behind the map: the basemap's tiles, if the service names any, and the terrain.

import { byId } from "./dom.js";
import { RADIANS } from "./plane.js";

const EQUATOR_M = 40075017;
const TILE_PX = 256;
/** Further out, the map's plane no longer fits the Earth. */
const LEAST_ZOOM = 6;
const MOST_ZOOM = 19;
const MOST_TILES_SHOWN = 150;
const MOST_TILES_KEPT = 600;
/** Tiles are fetched once the view has rested this long, and not for each step of a zoom. */
const REST_MS = 120;

/** Web Mercator, in tiles of this zoom. */
const inTiles = ({ lat, lon }, zoom) => [lon / 360 + 0.5, 0.5 - Math.asinh(Math.tan(lat * RADIANS)) / (2 * Math.PI)].map((share) => share * 2 ** zoom);
const cornerOf = (x, y, zoom) => ({ lon: 360 * (x / 2 ** zoom - 0.5), lat: Math.atan(Math.sinh(Math.PI * (1 - (2 * y) / 2 ** zoom))) / RADIANS });

function cleared(id, { width, height }) {
  const canvas = Object.assign(byId(id), { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

export class Backdrop {
  #terrain = null;
  #template = null;
  #images = new Map();
  #frame;
  #drawnView;
  #resting;

  /** Either may be null. */
  set(terrain, basemap) {
    this.#terrain = terrain;
    this.#template = basemap?.tiles;
    this.#drawnView = undefined;
    clearTimeout(this.#resting);
    byId("relief").hidden = !terrain;
    byId("basemap").hidden = !basemap;
    byId("attribution").textContent = basemap?.attribution ?? "";
  }

  draw(frame) {
    const view = String([frame.width, frame.height, frame.pixelsPerMetre, frame.pixel({ x: 0, y: 0 })]);
    if (view === this.#drawnView) return;
    this.#drawnView = view;
    this.#frame = frame;
    if (this.#terrain) this.#drawTerrain();
    if (!this.#template) return;
    this.#drawTiles();
    clearTimeout(this.#resting);
    this.#resting = setTimeout(() => this.#tilesInView().forEach((tile) => this.#fetch(tile)), REST_MS);
  }

  #drawTerrain() {
    const { picture, southWest, packed } = this.#terrain;
    const context = cleared("relief", this.#frame);
    const cellPx = packed.cell_m * this.#frame.pixelsPerMetre;
    context.transform(cellPx, 0, 0, -cellPx, ...this.#frame.pixel(southWest));
    Object.assign(context, { imageSmoothingEnabled: cellPx < 3, imageSmoothingQuality: "high" });
    context.drawImage(picture, 0, 0);
    Object.assign(context, { lineWidth: 1 / cellPx, strokeStyle: "#888" });
    context.strokeRect(0, 0, packed.columns, packed.rows);
  }

  #tilesInView() {
    const { width, height, pixelsPerMetre, plane, centre } = this.#frame;
    const middle = plane.position(centre);
    const zoom = Math.min(Math.round(Math.log2((EQUATOR_M * Math.cos(middle.lat * RADIANS) * pixelsPerMetre) / TILE_PX)), MOST_ZOOM);
    const corners = [[-1, -1], [-1, 1], [1, -1], [1, 1]].map(([east, north]) => {
      const { lat, lon } = plane.position({ x: centre.x + (east * width) / 2 / pixelsPerMetre, y: centre.y + (north * height) / 2 / pixelsPerMetre });
      return inTiles({ lat, lon: lon - 360 * Math.round((lon - middle.lon) / 360) }, zoom);
    });
    const [[left, right], [top, bottom]] = [0, 1].map((axis) => [Math.min, Math.max].map((end) => Math.floor(end(...corners.map((corner) => corner[axis])))));
    const tiles = [];
    if (!(zoom >= LEAST_ZOOM && (right - left + 1) * (bottom - top + 1) <= MOST_TILES_SHOWN)) return tiles;
    for (let y = Math.max(top, 0); y <= Math.min(bottom, 2 ** zoom - 1); y++) for (let x = left; x <= right; x++) tiles.push({ x, y, zoom });
    return tiles;
  }

  #addressOf({ x, y, zoom }) {
    return this.#template.replaceAll("{z}", zoom).replaceAll("{x}", (x + 2 ** zoom) % 2 ** zoom).replaceAll("{y}", y);
  }

  /** A server may stop short of this zoom, so a tile that fails gives way to the one that holds it. */
  #fetch({ x, y, zoom }) {
    const address = this.#addressOf({ x, y, zoom });
    if (this.#images.has(address) || zoom < LEAST_ZOOM) return;
    const image = Object.assign(new Image(), { src: address });
    image.onload = () => this.#template && this.#drawTiles();
    image.onerror = () => this.#template && this.#fetch({ x: x >> 1, y: y >> 1, zoom: zoom - 1 });
    this.#images.set(address, image);
    if (this.#images.size > MOST_TILES_KEPT) this.#images.delete(this.#images.keys().next().value);
  }

  #drawTiles() {
    const { pixel, plane } = this.#frame;
    const context = cleared("basemap", this.#frame);
    for (const { x, y, zoom } of this.#tilesInView()) {
      const [[left, top], east, south] = [[0, 0], [1, 0], [0, 1]].map(([across, down]) => pixel(plane.project(cornerOf(x + across, y + down, zoom))));
      for (let up = 0; up <= zoom - LEAST_ZOOM; up++) {
        const image = this.#images.get(this.#addressOf({ x: x >> up, y: y >> up, zoom: zoom - up }));
        if (!image?.complete || !image.naturalWidth) continue;
        const side = image.naturalWidth / 2 ** up;
        context.save();
        context.transform(east[0] - left, east[1] - top, south[0] - left, south[1] - top, left, top);
        // The slight overlap closes the seams.
        context.drawImage(image, side * (x & (2 ** up - 1)), side * (y & (2 ** up - 1)), side, side, 0, 0, 1.004, 1.004);
        context.restore();
        break;
      }
    }
  }
}
