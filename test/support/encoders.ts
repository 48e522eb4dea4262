import fc from "fast-check";

// Text in each encoding that the decoders take, for their tests.

export const latin1 = (text: string) => Buffer.from(text, "latin1");
export const little = (text: string) => Buffer.from(text, "utf16le");
export const big = (text: string) => little(text).swap16();
export const encoder = fc.constantFrom((text: string) => Buffer.from(text), little, big);
export const mark = fc.constantFrom("", "\ufeff");
/** In UTF-16, U+0A00 beside U+0100 holds the bytes of a line feed at an odd offset. */
export const word = fc.string({ unit: fc.constantFrom("a", "é", "😀", "\u0a00", "\u0100", "\u010a", "\ufffd") });
