/* Turns the operator's accent colour, which may be any colour, into shades that are readable in both themes. */

type Rgb = readonly number[];

const WHITE: Rgb = [255, 255, 255];
const BLACK: Rgb = [0, 0, 0];
/** The backgrounds on which coloured text has the least contrast: `--sunken` in portal/src/styles/tokens.css. */
export const SURFACES = { light: "#eceef2", dark: "#262a33" };
/** The contrast ratio that WCAG AA requires of text. */
const MIN_TEXT_CONTRAST = 4.5;
/** The contrast that a button needs to stand out: against white in the light theme, and black in the dark one. */
const MIN_BUTTON_CONTRAST = { light: ["#ffffff", 1.3], dark: ["#000000", 2.2] } as const;

export interface Accent {
  /** The background of buttons. It is the accent colour unchanged, unless that would not stand out from the page. */
  fill: string;
  /** The text on buttons: white or black. */
  onFill: string;
  /** The colour of links and focus rings. */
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

/** For text, mixes the colour with black (light theme) or white (dark theme), just enough to make it readable. */
export function accentFor(hex: string, theme: keyof typeof SURFACES): Accent {
  const given = parse(hex);
  const goal = theme === "light" ? BLACK : WHITE;
  const shade = (share: number): string =>
    format(given.map((channel, index) => Math.round(channel + ((goal[index] ?? 0) - channel) * share)));
  let share = 0;
  while (contrast(shade(share), SURFACES[theme]) < MIN_TEXT_CONTRAST) share += 0.01;
  const text = shade(share);
  const [background, minContrast] = MIN_BUTTON_CONTRAST[theme];
  const fill = contrast(hex, background) < minContrast ? text : format(given);
  return { fill, text, onFill: format(contrast(fill, format(WHITE)) >= MIN_TEXT_CONTRAST ? WHITE : BLACK) };
}
