import { refusal } from "./text-file.js";

export type Environment = Readonly<Record<string, string | undefined>>;

/** Trimmed. An empty variable is unset. */
export function readVariable(env: Environment, name: string): string | undefined {
  return (Object.hasOwn(env, name) && env[name]?.trim()) || undefined;
}

const REFERENCE = /\$\$\{|\$\{([A-Za-z_]\w*)(?::-([^{}]*))?\}/g;

/** Replaces `${NAME}` and `${NAME:-fallback}`; `$${` stands for `${`. What a variable holds is never read again. */
export function expandVariables(text: string, env: Environment, where: string): string {
  return text.replace(REFERENCE, (whole, name?: string, fallback?: string) => {
    if (name === undefined) return whole.slice(1);
    const value = readVariable(env, name) ?? fallback;
    if (value !== undefined) return value;
    throw refusal(`${where}: the variable ${name} is not set. Set it, or give a fallback: \${${name}:-value}.`);
  });
}
