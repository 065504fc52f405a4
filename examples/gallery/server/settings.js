/** @param {string} name An environment variable that must be set. */
export function setting(name) {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set; start the app with ./run`);
  return value;
}
