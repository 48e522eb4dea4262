import { refusal } from "./text-file.js";

export type Environment = Readonly<Record<string, string | undefined>>;

/** A variable's value, trimmed. An empty variable counts as unset. */
export function readVariable(env: Environment, name: string): string | undefined {
  return (Object.hasOwn(env, name) && env[name]?.trim()) || undefined;
}

const REFERENCE = /\$\$\{|\$\{([A-Za-z_]\w*)(?::-([^{}]*))?\}/g;

/** Replaces `${NAME}` and `${NAME:-fallback}`. `$${` is a literal `${`. A variable's value is not expanded again. */
export function expandVariables(text: string, env: Environment, where: string): string {
  return text.replace(REFERENCE, (whole, name?: string, fallback?: string) => {
    if (name === undefined) return whole.slice(1);
    const value = readVariable(env, name) ?? fallback;
    if (value !== undefined) return value;
    throw refusal(`${where}: the variable ${name} is not set. Set it, or give a fallback: \${${name}:-value}.`);
  });
}
