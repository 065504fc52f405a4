/** @import { ClientOptions } from './types.js' */

// A token consists of printable ASCII characters other than the space.
const TOKEN_PATTERN = /^[!-~]+$/;

/** Authenticates requests to the service with a bearer token, a cookie, or both. */
export class Authenticator {
  #getToken;
  #refreshCookie;
  /** @type {Promise<string | undefined> | undefined} */
  #pendingRefresh;

  /** @param {Pick<ClientOptions, 'getToken' | 'cookie' | 'refresh'>} options */
  constructor({ getToken, cookie, refresh }) {
    const usesCookieOnly = cookie && getToken === undefined;
    if (typeof getToken !== 'function' && !usesCookieOnly) {
      throw new TypeError('getToken must be a function that returns a token; or leave it out and pass cookie: true');
    }
    const canRefreshCookie = cookie && typeof refresh === 'function';
    if (refresh !== undefined && !canRefreshCookie) {
      throw new TypeError('refresh must be a function, and goes with cookie: true');
    }
    this.#getToken = getToken;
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
    return { authorization: `Bearer ${token}` };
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
