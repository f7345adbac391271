// What the page reads from a network and from an allocation.

/** The service fills this in. */
export const isSpatialByModel = {};

export const isSpatial = (network) => isSpatialByModel[network.radio.model];

/** The flat models watch nothing. */
export const areasOf = (network) => (isSpatial(network) && network.watch) || [];

/** Horizontal: at the confidence under a spatial model, and otherwise the position error bound. */
export const errorOf = (target) => target.error_m ?? target.peb_m;

const highest = (values) => values.reduce((most, value) => (value > most ? value : most), null);

export const worstError = (allocation) => highest(allocation.targets.map(errorOf));

export const worstVerticalError = (allocation) => highest(allocation.targets.map((target) => target.vertical_error_m));

export const busiestAirtime = (allocation) => highest(allocation.rus.map((ru) => ru.airtime)) ?? 0;
