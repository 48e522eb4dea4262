import { type ReactNode, useId, useState } from "react";
import type { Tenant } from "../../../src/schemas/tenants.js";
import { useGet } from "../api/queries.js";
import type { Page } from "../api/request.js";
import { Options, TextField } from "../ui/field.js";

const SUGGESTIONS = 10;

/** A tenant's id, with suggestions from the server: there may be too many to list. */
export function TenantField({ optional, hint }: { optional?: boolean; hint?: string }): ReactNode {
  const [search, setSearch] = useState("");
  const found = useGet<Page<Tenant>>("/tenants", { query: { search, limit: SUGGESTIONS } }).data?.data ?? [];
  const list = useId();
  return (
    <>
      <TextField
        name="tenant"
        label="Tenant"
        optional={optional}
        required={!optional}
        hint={hint}
        list={list}
        onChange={(event) => setSearch(event.target.value.trim())}
      />
      <datalist id={list}>
        <Options options={found.map(({ id, name }) => [id, name ?? id])} />
      </datalist>
    </>
  );
}
