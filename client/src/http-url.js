/**
 * Parses an option that holds an http or https address. In a page, the address may be relative.
 * @param {string | URL} url
 * @param {string} requirement The message of the error. It helps more than the parser's, by naming the option.
 */
export function parseHttpUrl(url, requirement) {
  let parsed;
  try {
    parsed = new URL(String(url), globalThis.location?.href);
  } catch {
    throw new TypeError(requirement);
  }
  const isHttp = parsed.protocol === 'http:' || parsed.protocol === 'https:';
  if (!url || !isHttp) throw new TypeError(requirement);
  return parsed;
}
