import { Presignd } from "presignd-client";
import "presignd-client/element/react";
import { useMemo, useRef } from "react";
import { api } from "./api.js";
import { Form } from "./Form.jsx";
import { makeThumbnail } from "./thumbnail.js";

/** @param {{ presigndUrl: string, onSaved: () => void }} props */
export function PhotoForm({ presigndUrl, onSaved }) {
  const client = useMemo(() => new Presignd({ url: presigndUrl, tokenUrl: "/api/token" }), [presigndUrl]);
  const control = useRef(/** @type {import("presignd-client/element").PresigndUploadElement | null} */ (null));

  // These are the handles of the photos that an earlier, partly failed attempt has saved.
  const savedHandles = useRef(new Set());

  /**
   * @param {File} file
   * @param {string} handle
   */
  async function savePhoto(file, handle) {
    const image = await makeThumbnail(file);
    const thumbnail = image && (await client.upload(image, { prefix: "photos/", confirm: false }));
    await api("POST", "/photos", { photo: handle, thumbnail: thumbnail?.upload });
    savedHandles.current.add(handle);
  }

  async function save() {
    /** @type {string[]} */
    const failures = [];
    for (const { file, result } of control.current?.items ?? []) {
      // A cancelled file has no result.
      if (!result?.upload || savedHandles.current.has(result.upload)) continue;
      await savePhoto(file, result.upload).catch((error) => failures.push(`${file.name} was not saved: ${error.message}`));
    }
    onSaved();
    if (failures.length > 0) throw new Error(failures.join("; "));
  }

  return (
    <Form button="Save photos" onSave={save}>
      <label htmlFor="photos">Private photos</label>
      <presignd-upload id="photos" name="photos" accept="image/*" multiple required
        ref={control} client={client} prefix="photos/" confirm="false" />
    </Form>
  );
}
