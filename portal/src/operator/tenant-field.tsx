import { type ReactNode, useId, useState } from "react";
import { api } from "../api/client.js";
import { useApiQuery } from "../api/queries.js";
import { Options, TextField } from "../ui/field.js";

const MAX_SUGGESTIONS = 10;

/** A field for a tenant's id. There may be too many tenants to list, so it searches the server as the user types. */
export function TenantField({ optional, hint }: { optional?: boolean; hint?: string }): ReactNode {
  const [search, setSearch] = useState("");
  const query = useApiQuery(["tenant-suggestions", search], (options) =>
    api.tenants.list({ search: search || undefined, limit: MAX_SUGGESTIONS }, options),
  );
  const found = query.data?.data ?? [];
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
