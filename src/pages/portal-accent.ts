type Rgb = readonly number[];

const WHITE: Rgb = [255, 255, 255];
const BLACK: Rgb = [0, 0, 0];
/** The surfaces of portal/src/styles/tokens.css that leave coloured text the least contrast. */
export const SURFACES = { light: "#eceef2", dark: "#262a33" };
/** WCAG's AA ratio for text. */
const READABLE = 4.5;
/** A button melts into the page below this contrast with the theme's own extreme. */
const VISIBLE = { light: ["#ffffff", 1.3], dark: ["#000000", 2.2] } as const;

export interface Accent {
  /** Buttons: the operator's colour itself, wherever it can be seen. */
  fill: string;
  onFill: string;
  /** Links and focus rings. */
  text: string;
}

function parse(hex: string): Rgb {
  const digits = hex.length === 4 ? hex.slice(1).replace(/./g, "$&$&") : hex.slice(1);
  return [...Buffer.from(digits, "hex")];
}

function format(colour: Rgb): string {
  return `#${Buffer.from(colour).toString("hex")}`;
}

function luminance(colour: Rgb): number {
  const [red = 0, green = 0, blue = 0] = colour
    .map((channel) => channel / 255)
    .map((share) => (share <= 0.04045 ? share / 12.92 : ((share + 0.055) / 1.055) ** 2.4));
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

export function contrast(one: string, other: string): number {
  const levels = [one, other].map((hex) => luminance(parse(hex)) + 0.05);
  return Math.max(...levels) / Math.min(...levels);
}

/** Darkens or lightens the colour no more than its text needs. */
export function accentFor(hex: string, theme: keyof typeof SURFACES): Accent {
  const given = parse(hex);
  const goal = theme === "light" ? BLACK : WHITE;
  const shade = (share: number): string =>
    format(given.map((channel, index) => Math.round(channel + ((goal[index] ?? 0) - channel) * share)));
  let share = 0;
  while (contrast(shade(share), SURFACES[theme]) < READABLE) share += 0.01;
  const text = shade(share);
  const [extreme, least] = VISIBLE[theme];
  const fill = contrast(hex, extreme) < least ? text : format(given);
  return { fill, text, onFill: format(contrast(fill, format(WHITE)) >= READABLE ? WHITE : BLACK) };
}
