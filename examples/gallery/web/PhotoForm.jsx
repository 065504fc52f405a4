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

  async function save() {
    try {
      for (const { file, result } of control.current?.items ?? []) {
        if (!result) continue; // The user has cancelled this one.
        const image = await makeThumbnail(file);
        const thumbnail = image && (await client.upload(image, { prefix: "photos/", confirm: false }));
        await api("POST", "/photos", { photo: result.upload, thumbnail: thumbnail?.upload });
      }
    } finally {
      onSaved();
    }
  }

  return (
    <Form button="Save photos" onSave={save}>
      <label htmlFor="photos">Private photos</label>
      <presignd-upload id="photos" name="photos" accept="image/*" multiple required
        ref={control} client={client} prefix="photos/" confirm="false" />
    </Form>
  );
}
