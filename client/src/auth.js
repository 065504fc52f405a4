import { parseHttpUrl } from './http-url.js';
import { TOKEN_PATTERN, TokenRoute } from './token-route.js';

/** @import { ClientOptions } from './types.js' */

const HEADER_NAME_PATTERN = /^[\w!#$%&'*+.^`|~-]+$/;

/** Authenticates requests to the service with a bearer token, a cookie, or both. */
export class Authenticator {
  #getToken;
  #tokenHeader;
  #refreshCookie;
  /** @type {Promise<string | undefined> | undefined} */
  #pendingRefresh;

  /** @param {Pick<ClientOptions, 'getToken' | 'tokenUrl' | 'tokenHeader' | 'cookie' | 'refresh'>} options */
  constructor(options) {
    const { tokenHeader = 'authorization', cookie, refresh } = options;
    const getToken = tokenSource(options);
    const usesCookieOnly = cookie && getToken === undefined;
    if (typeof getToken !== 'function' && !usesCookieOnly) {
      throw new TypeError('getToken must be a function that returns a token; or leave it out and pass tokenUrl or cookie: true');
    }
    const canRefreshCookie = cookie && typeof refresh === 'function';
    if (refresh !== undefined && !canRefreshCookie) {
      throw new TypeError('refresh must be a function, and goes with cookie: true');
    }
    if (typeof tokenHeader !== 'string' || !HEADER_NAME_PATTERN.test(tokenHeader)) {
      throw new TypeError('tokenHeader must be the name of a header');
    }
    this.#getToken = getToken;
    this.#tokenHeader = tokenHeader.toLowerCase();
    this.#refreshCookie = refresh;
    /**
     * The value for the `credentials` option of `fetch`.
     * @type {RequestCredentials}
     */
    this.fetchCredentials = cookie ? 'include' : 'same-origin';
    /** Whether the token or cookie can be refreshed. If not, a request that got a 401 is not worth repeating. */
    this.canRefresh = Boolean(getToken ?? refresh);
  }

  /**
   * Returns the headers that authenticate one request.
   * @param {{ refresh: boolean }} options `refresh` is true when the service has just responded with 401.
   * @returns {Promise<Record<string, string>>}
   */
  async headers({ refresh }) {
    // Parallel requests get their 401s together, and a refresh token can often be used only once.
    // They therefore share one refresh.
    if (refresh && !this.#pendingRefresh) {
      this.#pendingRefresh = this.#refresh().finally(() => {
        this.#pendingRefresh = undefined;
      });
    }

    // A request that has only a cookie must wait for a pending refresh too.
    const token = await this.#currentToken();
    if (!this.#getToken) return {};
    if (typeof token !== 'string' || !TOKEN_PATTERN.test(token)) {
      throw new TypeError('getToken must return the token alone: a string with no spaces or "Bearer"');
    }
    const value = this.#tokenHeader === 'authorization' ? `Bearer ${token}` : token;
    return { [this.#tokenHeader]: value };
  }

  #currentToken() {
    if (this.#pendingRefresh) return this.#pendingRefresh;
    return this.#getToken?.({ refresh: false });
  }

  async #refresh() {
    if (this.#refreshCookie) await this.#refreshCookie();
    return this.#getToken?.({ refresh: true });
  }
}

/**
 * Returns the app's `getToken`, or one that fetches from its `tokenUrl`.
 * @param {Pick<ClientOptions, 'getToken' | 'tokenUrl'>} options
 * @returns {ClientOptions['getToken']}
 */
function tokenSource({ getToken, tokenUrl }) {
  if (tokenUrl === undefined) return getToken;
  if (getToken !== undefined) throw new TypeError('tokenUrl must not be given together with getToken');
  const { href } = parseHttpUrl(tokenUrl, "tokenUrl must be the http or https address of your app's token route");
  const route = new TokenRoute(href);
  return (context) => route.getToken(context);
}
