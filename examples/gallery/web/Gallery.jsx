import { useEffect, useState } from "react";
import { api } from "./api.js";

/** @import { Photo } from "./api.js" */

/** @param {{ userName: string }} props */
export function Gallery({ userName }) {
  const [page, setPage] = useState(/** @type {{ photos: Photo[], hasMore: boolean } | undefined} */ (undefined));
  const [notice, setNotice] = useState("");
  /** @param {Error} error */
  const showError = (error) => setNotice(error.message);
  useEffect(() => void api("GET", "/photos").then(setPage, showError), []);
  const photos = page?.photos ?? [];

  async function showOlder() {
    const older = await api("GET", `/photos?before=${photos.at(-1)?.id}`);
    setPage({ photos: [...photos, ...older.photos], hasMore: older.hasMore });
  }

  /** @param {Photo} photo */
  async function share(photo) {
    const name = prompt(`Share ${photo.name} with whom?`);
    if (!name) return;
    await api("POST", `/photos/${photo.id}/shares`, { name });
    setNotice(`Shared ${photo.name} with ${name}.`);
  }

  /** @param {Photo} photo */
  async function remove(photo) {
    if (!confirm(`Delete ${photo.name}? This cannot be undone.`)) return;
    await api("DELETE", `/photos/${photo.id}`);
    setPage((now) => now && { ...now, photos: now.photos.filter(({ id }) => id !== photo.id) });
    setNotice(`Deleted ${photo.name}.`);
  }

  return (
    <section aria-labelledby="photos-title">
      <h2 id="photos-title">Your photos, and those shared with you</h2>
      <p role="status" className="notice">{notice}</p>
      {page && photos.length === 0 && <p>There are no photos yet.</p>}
      <ul className="photos">
        {photos.map((photo) => (
          <li key={photo.id}>
            <a href={photo.url} target="_blank" rel="noreferrer">
              <img src={photo.thumbnailUrl} alt={photo.name} loading="lazy" />
            </a>
            {photo.owner === userName ? (
              <div>
                <button aria-label={`Share ${photo.name}`} onClick={() => share(photo).catch(showError)}>Share</button>
                <button aria-label={`Delete ${photo.name}`} onClick={() => remove(photo).catch(showError)} className="danger">Delete</button>
              </div>
            ) : (
              <div>From {photo.owner}</div>
            )}
          </li>
        ))}
      </ul>
      {page?.hasMore && <button onClick={() => showOlder().catch(showError)}>Show older photos</button>}
    </section>
  );
}
