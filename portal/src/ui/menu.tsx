import { Ellipsis, type LucideIcon } from "lucide-react";
import { DropdownMenu } from "radix-ui";
import { type ReactNode, useRef } from "react";
import { type ButtonProps, IconButton } from "./button.js";

export interface MenuItem {
  label: string;
  icon: LucideIcon;
  danger?: boolean;
  run(): void;
}

export interface MenuProps extends Pick<ButtonProps, "kind"> {
  label: string;
  items: (MenuItem | false)[];
}

/** The menu is not modal, because Radix would lock scrolling with an inline style sheet, which the CSP forbids. */
export function Menu({ label, items, kind = "quiet" }: MenuProps): ReactNode {
  const chosen = useRef<MenuItem | null>(null);

  /** Runs after the menu has closed, so that a dialog opened by the item returns the focus to the menu's button. */
  function runChosen(): void {
    chosen.current?.run();
    chosen.current = null;
  }

  return (
    <DropdownMenu.Root modal={false}>
      <DropdownMenu.Trigger asChild>
        <IconButton icon={Ellipsis} label={label} kind={kind} />
      </DropdownMenu.Trigger>
      <DropdownMenu.Content className="menu" align="end" sideOffset={6} onCloseAutoFocus={runChosen}>
        {items
          .filter((item) => item !== false)
          .map((item) => (
            <DropdownMenu.Item
              key={item.label}
              className={item.danger ? "menu-item tone-bad" : "menu-item"}
              onSelect={() => {
                chosen.current = item;
              }}
            >
              <item.icon aria-hidden />
              {item.label}
            </DropdownMenu.Item>
          ))}
      </DropdownMenu.Content>
    </DropdownMenu.Root>
  );
}
