import { Check, LogOut, SunMoon } from "lucide-react";
import { DropdownMenu } from "radix-ui";
import type { ReactNode } from "react";
import { Link, useLocation } from "wouter";
import { OperatorSearch } from "../operator/search/operator-search.js";
import { Badge } from "../ui/badge.js";
import { Button, IconButton } from "../ui/button.js";
import { Toasts } from "../ui/toast.js";
import { useMayWrite, useMe } from "./access.js";
import { Brand, FRAMED } from "./brand.js";
import { ExpiryNotice } from "./expiry.js";
import { signOut } from "./session.js";
import { useSignal } from "./signal.js";
import { chooseTheme, THEMES, theme } from "./theme.js";

export interface LayoutProps {
  /** Shown beside the brand: the tenant's name, or "Operator". */
  owner: ReactNode;
  tabs: [path: string, label: string][];
  children: ReactNode;
}

const THEME_NAMES = { system: "Match the system", light: "Light", dark: "Dark" };

function ThemeMenu(): ReactNode {
  return (
    <DropdownMenu.Root modal={false}>
      <DropdownMenu.Trigger asChild>
        <IconButton icon={SunMoon} label="Theme" />
      </DropdownMenu.Trigger>
      <DropdownMenu.Content className="menu" align="end" sideOffset={6}>
        <DropdownMenu.RadioGroup value={useSignal(theme)} onValueChange={chooseTheme}>
          {THEMES.map((name) => (
            <DropdownMenu.RadioItem key={name} value={name} className="menu-item spread">
              {THEME_NAMES[name]}
              <DropdownMenu.ItemIndicator asChild>
                <Check aria-hidden />
              </DropdownMenu.ItemIndicator>
            </DropdownMenu.RadioItem>
          ))}
        </DropdownMenu.RadioGroup>
      </DropdownMenu.Content>
    </DropdownMenu.Root>
  );
}

/** The header and tabs around every page of a signed-in user. */
export function Layout({ owner, tabs, children }: LayoutProps): ReactNode {
  const [here] = useLocation();
  const me = useMe();
  const mayWrite = useMayWrite();
  return (
    <>
      <header className="top">
        <Button className="skip" onClick={() => document.querySelector<HTMLElement>("main h1")?.focus()}>
          Skip to content
        </Button>
        <div className="top-row">
          <Brand />
          <span className="owner">{owner}</span>
          {me.environment && <Badge tone="info">{me.environment}</Badge>}
          {!mayWrite && <Badge>Read only</Badge>}
          {me.kind === "admin" && <OperatorSearch />}
          <span className="row push">
            <ThemeMenu />
            {!FRAMED && <IconButton icon={LogOut} label="Sign out" onClick={signOut} />}
          </span>
        </div>
        <nav className="tabs" aria-label="Sections">
          {tabs.map(([path, label]) => (
            <Link key={path} href={path} aria-current={here.startsWith(path) ? "page" : undefined}>
              {label}
            </Link>
          ))}
        </nav>
      </header>
      <main className="page">
        <ExpiryNotice />
        {children}
        <Toasts />
      </main>
    </>
  );
}
