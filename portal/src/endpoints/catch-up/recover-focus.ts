/** Moves the focus to the page's heading if the control that had it is gone, so the keyboard need not start over. */
export function recoverFocus(): void {
  if (document.activeElement === document.body) document.querySelector("h1")?.focus();
}
