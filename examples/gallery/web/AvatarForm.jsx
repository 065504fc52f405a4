import "presignd-client/element/react";
import { api } from "./api.js";
import { Form } from "./Form.jsx";

/** @param {{ presigndUrl: string, onSaved: () => Promise<void> }} props */
export function AvatarForm({ presigndUrl, onSaved }) {
  /** @param {HTMLFormElement} form */
  async function save(form) {
    await api("POST", "/avatar", { avatar: new FormData(form).get("avatar") });
    await onSaved();
  }

  return (
    <Form button="Save avatar" onSave={save}>
      <label htmlFor="avatar">Your public avatar</label>
      <presignd-upload id="avatar" name="avatar" accept="image/*" required
        url={presigndUrl} token-url="/api/token" prefix="avatars/" confirm="false" />
    </Form>
  );
}
