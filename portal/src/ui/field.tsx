import { type ComponentProps, createContext, type ReactNode, useContext, useId } from "react";
import type { FieldError } from "../../../src/sdk/client/index.js";
import { toSentence } from "../text/format.js";

/** The field errors from the enclosing form's last submit. */
export const FieldErrors = createContext<FieldError[]>([]);

interface FieldProps {
  /** The field's path in the request, such as `policy.ordered`. An API error with that path is shown at the field. */
  name: string;
  label: string;
  hint?: ReactNode;
  optional?: boolean;
}

type ControlProps = Pick<ComponentProps<"input">, "id" | "name" | "aria-describedby" | "aria-invalid">;

/** The error to show at a field. A message such as "is required" gets the label as its subject: "Data is required." */
function useFieldError(name: string, label: string): string | undefined {
  const error = useContext(FieldErrors).find(({ path }) => path === name || path.startsWith(`${name}.`));
  if (!error) return undefined;
  if (error.path !== name) return `${error.path}: ${error.message}`;
  return toSentence(/^(is|must|has|holds|cannot) /.test(error.message) ? `${label} ${error.message}` : error.message);
}

function Help({ id, hint, error }: { id: string; hint: ReactNode; error: string | undefined }): ReactNode {
  if (!hint && !error) return null;
  return (
    <p id={id} className={error ? "field-error" : "hint"}>
      {error ?? hint}
    </p>
  );
}

function Field({
  name,
  label,
  hint,
  optional,
  children,
}: FieldProps & { children(control: ControlProps): ReactNode }): ReactNode {
  const id = useId();
  const error = useFieldError(name, label);
  const help = hint || error ? `${id}help` : undefined;
  return (
    <div className="field" data-invalid={error && ""}>
      <div>
        <label className="label" htmlFor={id}>
          {label}
        </label>
        {optional && <span className="optional">Optional</span>}
      </div>
      {children({ id, name, "aria-describedby": help, "aria-invalid": error ? true : undefined })}
      <Help id={`${id}help`} hint={hint} error={error} />
    </div>
  );
}

/** Several controls that make one field. */
export function FieldGroup({ name, label, hint, optional, children }: FieldProps & { children: ReactNode }): ReactNode {
  const id = useId();
  const error = useFieldError(name, label);
  return (
    <fieldset className="field" aria-describedby={hint || error ? id : undefined} data-invalid={error && ""}>
      <legend>
        <span className="label">{label}</span>
        {optional && <span className="optional">Optional</span>}
      </legend>
      {children}
      <Help id={id} hint={hint} error={error} />
    </fieldset>
  );
}

/** Props that stop a browser from completing or correcting what is typed. */
export const VERBATIM = { autoComplete: "off", autoCapitalize: "off", spellCheck: false } as const;

export function TextField({ name, label, hint, optional, ...rest }: FieldProps & ComponentProps<"input">): ReactNode {
  return (
    <Field {...{ name, label, hint, optional }}>{(control) => <input {...VERBATIM} {...rest} {...control} />}</Field>
  );
}

export function TextAreaField({
  name,
  label,
  hint,
  optional,
  ...rest
}: FieldProps & ComponentProps<"textarea">): ReactNode {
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

export function SelectField(props: FieldProps & ComponentProps<"select"> & { options: Option[] }): ReactNode {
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
