// A station's radiation by azimuth as plain SVG, which is light enough to print thousands of.

const POLAR_RADIUS = 100;

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children);
  return made;
}

function polarPoint(azimuthDeg, radius) {
  const angle = (azimuthDeg * Math.PI) / 180;
  return [(radius * Math.sin(angle)).toFixed(1), (-radius * Math.cos(angle)).toFixed(1)];
}

// [azimuth, level] all the way round. `todayDb` holds levels at equal steps, and `cutsDb` a cut for each sector.
function outline(todayDb, cutsDb) {
  const [steps, width] = [todayDb.length, 360 / cutsDb.length];
  function today(azimuth) {
    const position = (((azimuth + 360) % 360) * steps) / 360;
    const [before, onwards] = [Math.floor(position), position % 1];
    return (1 - onwards) * todayDb[before % steps] + onwards * todayDb[(before + 1) % steps];
  }
  const pieces = Math.ceil(width / 5);
  return cutsDb.flatMap((cutDb, sector) =>
    Array.from({ length: pieces + 1 }, (_, piece) => (sector - 0.5 + piece / pieces) * width).map((azimuth) => [azimuth, today(azimuth) - cutDb]),
  );
}

// `cutsDb` is null for a station that is off. `label` writes a level.
function polarPlot(todayDb, cutsDb, label) {
  const [before, after] = [outline(todayDb, [0]), cutsDb ? outline(todayDb, cutsDb) : []];
  const top = Math.max(...todayDb);
  const depth = top - Math.min(...[...before, ...after].map(([, level]) => level));
  const ringDb = 5 * Math.ceil((depth + 3) / 20);
  const shape = (points, className) => {
    const corners = points.map(([azimuth, level]) => polarPoint(azimuth, POLAR_RADIUS * (1 - (top - level) / (4 * ringDb))));
    return svg("polygon", { class: className, points: corners.join(" ") });
  };
  const text = (words, [x, y], className) => svg("text", { x, y, class: className }, words);
  const radii = [1, 0.75, 0.5, 0.25].map((share) => share * POLAR_RADIUS);
  const rings = radii.map((radius) => `M0,${radius}A${radius},${radius} 0 0 0 0,-${radius}A${radius},${radius} 0 0 0 0,${radius}`);
  const azimuths = Array.from({ length: 12 }, (_, spoke) => 30 * spoke);
  const spokes = azimuths.map((azimuth) => `M0,0L${polarPoint(azimuth, POLAR_RADIUS)}`);
  return svg(
    "svg",
    { class: "polar", viewBox: "-130 -122 260 244", role: "img", "aria-label": "Radiation by azimuth, today and under the plan" },
    svg("path", { class: "grid", d: [...rings, ...spokes].join("") }),
    ...(cutsDb ? [shape(after, "after")] : []),
    shape(before, "before"),
    ...azimuths.map((azimuth) => text(azimuth ? `${azimuth}°` : "N", polarPoint(azimuth, POLAR_RADIUS + 14), "azimuth")),
    ...radii.map((radius, ring) => text(label(top - ring * ringDb), [3, 8 - radius], "level")),
  );
}
