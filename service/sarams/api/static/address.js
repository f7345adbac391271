// The page's address, which holds the network, the view, and the map's place once it has been moved.

export function readAddress() {
  const query = new URLSearchParams(location.search);
  const [east, north, widthM] = (query.get("map") ?? "").split(",").map(Number);
  const isPlaced = [east, north, widthM].every(Number.isFinite) && widthM > 0;
  return { networkId: query.get("network"), isSandbox: query.get("view") === "sandbox", place: isPlaced ? { east, north, widthM } : null };
}

export function writeAddress({ networkId, isSandbox, place }) {
  const query = new URLSearchParams({ network: networkId, view: isSandbox ? "sandbox" : "live" });
  const search = `?${query}${place ? `&map=${place.east},${place.north},${+place.widthM.toPrecision(5)}` : ""}`;
  if (search !== location.search) history.replaceState(null, "", search);
}
