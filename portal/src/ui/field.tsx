import { type ComponentProps, createContext, type ReactNode, useContext, useId } from "react";
import type { FieldError } from "../../../src/sdk/client/index.js";
import { sentence } from "../text/format.js";

export const FieldErrors = createContext<FieldError[]>([]);

interface Labelled {
  /** The path by which the API names it, so that a refusal finds its field. */
  name: string;
  label: string;
  hint?: ReactNode;
  optional?: boolean;
}

type ControlProps = Pick<ComponentProps<"input">, "id" | "name" | "aria-describedby" | "aria-invalid">;

function useFault(name: string, label: string): string | undefined {
  const error = useContext(FieldErrors).find(({ path }) => path === name || path.startsWith(`${name}.`));
  if (!error) return undefined;
  if (error.path !== name) return `${error.path}: ${error.message}`;
  return sentence(/^(is|must|has|holds|cannot) /.test(error.message) ? `${label} ${error.message}` : error.message);
}

function Help({ id, hint, fault }: { id: string; hint: ReactNode; fault: string | undefined }): ReactNode {
  if (!hint && !fault) return null;
  return (
    <p id={id} className={fault ? "fault" : "hint"}>
      {fault ?? hint}
    </p>
  );
}

function Field({
  name,
  label,
  hint,
  optional,
  children,
}: Labelled & { children(control: ControlProps): ReactNode }): ReactNode {
  const id = useId();
  const fault = useFault(name, label);
  const help = hint || fault ? `${id}help` : undefined;
  return (
    <div className="field" data-fault={fault && ""}>
      <div>
        <label className="label" htmlFor={id}>
          {label}
        </label>
        {optional && <span className="optional">Optional</span>}
      </div>
      {children({ id, name, "aria-describedby": help, "aria-invalid": fault ? true : undefined })}
      <Help id={`${id}help`} hint={hint} fault={fault} />
    </div>
  );
}

/** Several controls that make one field. */
export function FieldGroup({ name, label, hint, optional, children }: Labelled & { children: ReactNode }): ReactNode {
  const id = useId();
  const fault = useFault(name, label);
  return (
    <fieldset className="field" aria-describedby={hint || fault ? id : undefined} data-fault={fault && ""}>
      <legend>
        <span className="label">{label}</span>
        {optional && <span className="optional">Optional</span>}
      </legend>
      {children}
      <Help id={id} hint={hint} fault={fault} />
    </fieldset>
  );
}

export const VERBATIM = { autoComplete: "off", autoCapitalize: "off", spellCheck: false } as const;

export function TextField({ name, label, hint, optional, ...rest }: Labelled & ComponentProps<"input">): ReactNode {
  return (
    <Field {...{ name, label, hint, optional }}>{(control) => <input {...VERBATIM} {...rest} {...control} />}</Field>
  );
}

export function AreaField({ name, label, hint, optional, ...rest }: Labelled & ComponentProps<"textarea">): ReactNode {
  return (
    <Field {...{ name, label, hint, optional }}>
      {(control) => <textarea className="mono" rows={3} {...VERBATIM} {...rest} {...control} />}
    </Field>
  );
}

type Option = [value: string, text: string];

export function Options({ options }: { options: Option[] }): ReactNode {
  return options.map(([value, text]) => (
    <option key={value} value={value}>
      {text}
    </option>
  ));
}

export function SelectField(props: Labelled & ComponentProps<"select"> & { options: Option[] }): ReactNode {
  const { name, label, hint, options, ...rest } = props;
  return (
    <Field {...{ name, label, hint }}>
      {(control) => (
        <select {...rest} {...control}>
          <Options options={options} />
        </select>
      )}
    </Field>
  );
}

export function Checkbox({
  label,
  hint,
  ...rest
}: { label: ReactNode; hint?: ReactNode } & ComponentProps<"input">): ReactNode {
  return (
    <label className="checkbox">
      <input type="checkbox" {...rest} />
      <span>
        {label} {hint && <span className="hint">{hint}</span>}
      </span>
    </label>
  );
}
