/**
 * Tells whether a file fits an `accept` attribute. Browsers apply that only in their file picker, and not to
 * files that are dropped or pasted.
 * @param {File} file
 * @param {string} accept
 */
export function isAccepted(file, accept) {
  const entries = accept.toLowerCase().split(/[\s,]+/);
  // Like a file input, this ignores an entry that is neither an extension nor a type.
  const patterns = entries.filter((entry) => entry.startsWith('.') || entry.includes('/'));
  if (patterns.length === 0) return true;
  return patterns.some((pattern) => {
    if (pattern.startsWith('.')) return file.name.toLowerCase().endsWith(pattern);
    // Some systems know no type for formats such as HEIC. The service then goes by the extension.
    if (file.type === '' || pattern === '*/*') return true;
    if (pattern.endsWith('/*')) return file.type.startsWith(pattern.slice(0, -1));
    const [mediaType] = file.type.split(';');
    return mediaType === pattern;
  });
}
