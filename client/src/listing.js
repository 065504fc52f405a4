// Parses the store's response to ListObjectsV2. Node, workers and React Native have no DOMParser. Searching
// for tags is enough here, because a listing has a flat structure and all of its text is escaped.
import { PresigndError } from './error.js';

/** @import { Listing, StoredObject } from './types.js' */

/** @type {Record<string, string>} */
const NAMED_ENTITIES = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };
const ENTITY_PATTERN = /&(?:(amp|lt|gt|quot|apos)|#(\d+)|#x([\dA-Fa-f]+));/g;

/**
 * @param {string} xml
 * @returns {Listing}
 */
export function parseListing(xml) {
  const hasNextPage = elementText(xml, 'IsTruncated') === 'true';
  const cursor = hasNextPage ? elementText(xml, 'NextContinuationToken') : undefined;
  const lacksCursor = hasNextPage && !cursor;
  const lacksClosingTag = !xml.includes('</ListBucketResult>');
  if (lacksClosingTag || lacksCursor) {
    throw new PresigndError({ code: 'unexpected_response', detail: "the store's answer is not a whole listing", status: 200 });
  }

  const objects = findElements(xml, 'Contents').map(parseObject);
  const prefixes = findElements(xml, 'CommonPrefixes').flatMap(parsePrefixes);
  return { objects, prefixes, cursor };
}

/**
 * @param {string} xml The inside of a `Contents` element.
 * @returns {StoredObject}
 */
function parseObject(xml) {
  return {
    key: elementText(xml, 'Key'),
    size: Number(elementText(xml, 'Size')),
    lastModified: elementText(xml, 'LastModified'),
    etag: elementText(xml, 'ETag'),
  };
}

/** @param {string} xml The inside of a `CommonPrefixes` element. */
function parsePrefixes(xml) {
  return findElements(xml, 'Prefix').map(unescapeXml);
}

/**
 * Returns the inner XML of every element named `tag`.
 * @param {string} xml
 * @param {string} tag
 */
function findElements(xml, tag) {
  const afterOpeningTags = xml.split(`<${tag}>`).slice(1);
  return afterOpeningTags.map((rest) => {
    const [beforeClosingTag] = rest.split(`</${tag}>`, 1);
    return beforeClosingTag;
  });
}

/**
 * Returns the text of the first element named `tag`, or an empty string if there is none.
 * @param {string} xml
 * @param {string} tag
 */
function elementText(xml, tag) {
  const [escaped = ''] = findElements(xml, tag);
  return unescapeXml(escaped);
}

/** @param {string} escaped */
function unescapeXml(escaped) {
  return escaped.replace(ENTITY_PATTERN, (_entity, name, decimal, hex) => {
    if (name) return NAMED_ENTITIES[name];
    const codePoint = decimal ? parseInt(decimal, 10) : parseInt(hex, 16);
    return String.fromCodePoint(codePoint);
  });
}
