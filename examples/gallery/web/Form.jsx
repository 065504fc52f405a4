import { useState } from "react";

/**
 * A form that runs `onSave`, and shows its error or else resets itself.
 * @param {object} props
 * @param {string} props.button
 * @param {(form: HTMLFormElement) => Promise<void>} props.onSave
 * @param {import("react").ReactNode} props.children
 */
export function Form({ button, onSave, children }) {
  const [isSaving, setSaving] = useState(false);
  const [error, setError] = useState("");

  /** @param {import("react").SyntheticEvent<HTMLFormElement>} event */
  async function submit(event) {
    event.preventDefault();
    const form = event.currentTarget;
    setSaving(true);
    setError("");
    try {
      await onSave(form);
      form.reset();
    } catch (failure) {
      setError(/** @type {Error} */ (failure).message);
    }
    setSaving(false);
  }

  return (
    <form onSubmit={submit}>
      <fieldset disabled={isSaving}>
        {children}
        <button className="primary">{button}</button>
      </fieldset>
      {error && <p role="alert">{error}</p>}
    </form>
  );
}
