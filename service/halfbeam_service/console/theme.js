// Light and dark: the system's choice until the user makes one. Also the canvases' colours.

const root = document.documentElement;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

// From faint to strong, as red, green, blue and opacity.
const STOPS = {
  light: {
    sound: [
      [255, 205, 120, 0],
      [253, 186, 96, 150],
      [238, 124, 44, 225],
      [168, 48, 32, 255],
    ],
    voice: [
      [120, 215, 200, 0],
      [84, 196, 182, 150],
      [16, 138, 134, 230],
      [8, 58, 76, 255],
    ],
  },
  dark: {
    sound: [
      [130, 50, 50, 0],
      [186, 78, 46, 140],
      [246, 150, 60, 225],
      [255, 236, 180, 255],
    ],
    voice: [
      [16, 80, 110, 0],
      [20, 122, 136, 150],
      [62, 204, 188, 230],
      [222, 255, 244, 255],
    ],
  },
};
const ramps = new Map();

const current = () => root.dataset.theme ?? (systemIsDark.matches ? "dark" : "light");

/** 256 pixels of ImageData, one for each strength, in the "sound" or the "voice" colours. */
export function colourRamp(tone) {
  const stops = STOPS[current()][tone];
  if (!ramps.has(stops)) {
    const bytes = Uint8ClampedArray.from({ length: 1024 }, (_, index) => {
      const along = ((index >> 2) / 256) * (stops.length - 1);
      const [from, to] = [0, 1].map((next) => stops[Math.floor(along) + next][index & 3]);
      return from + (to - from) * (along % 1);
    });
    ramps.set(stops, new Uint32Array(bytes.buffer));
  }
  return ramps.get(stops);
}

/** A talker has one colour on the map and on the timeline. Successive ids are far apart in hue. */
export function talkerColour(id) {
  const hue = (255 + 137.5 * (id - 1)) % 360;
  return `light-dark(oklch(0.55 0.16 ${hue}), oklch(0.78 0.13 ${hue}))`;
}

export function setUpTheme(button, storage, onChange) {
  if (storage.read() in STOPS) root.dataset.theme = storage.read();
  systemIsDark.addEventListener("change", onChange);
  button.addEventListener("click", () => {
    root.dataset.theme = current() === "dark" ? "light" : "dark";
    storage.write(root.dataset.theme);
    onChange();
  });
}
