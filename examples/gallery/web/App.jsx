import { useEffect, useState } from "react";
import { api } from "./api.js";
import { AvatarForm } from "./AvatarForm.jsx";
import { Form } from "./Form.jsx";
import { Gallery } from "./Gallery.jsx";
import { PhotoForm } from "./PhotoForm.jsx";

export function App() {
  // The session is undefined until it has been fetched, and null if nobody is signed in.
  const [session, setSession] = useState(/** @type {import("./api.js").Session | null | undefined} */ (undefined));
  const [saveCount, setSaveCount] = useState(0);
  const loadSession = async () => setSession(await api("GET", "/session"));
  useEffect(() => void loadSession(), []);

  /** @param {HTMLFormElement} form */
  async function signIn(form) {
    await api("POST", "/session", { name: new FormData(form).get("name") });
    await loadSession();
  }

  if (session === undefined) return null;
  if (session === null) {
    return (
      <main className="sign-in">
        <h1>Gallery</h1>
        <Form button="Sign in" onSave={signIn}>
          <label htmlFor="name">Your name, in lower case</label>
          <input id="name" name="name" pattern="[a-z]{1,20}" autoCapitalize="none" required />
        </Form>
      </main>
    );
  }
  return (
    <>
      <header>
        <h1>Gallery</h1>
        {session.avatarUrl && <img src={session.avatarUrl} alt="Your avatar" />}
        <span>{session.name}</span>
      </header>
      <main>
        <div className="forms">
          <PhotoForm presigndUrl={session.presigndUrl} onSaved={() => setSaveCount((count) => count + 1)} />
          <AvatarForm presigndUrl={session.presigndUrl} onSaved={loadSession} />
        </div>
        {/* A new key makes the gallery start again from its newest photos. */}
        <Gallery key={saveCount} userName={session.name} />
      </main>
    </>
  );
}
