/** @import { ClientOptions } from './types.js' */

/** What tells the service who is calling: a bearer token, a cookie, or both. */
export class Authenticator {
  #getToken;
  #refresh;
  /** @type {Promise<string | undefined> | undefined} */
  #renewing;

  /** @param {Pick<ClientOptions, 'getToken' | 'cookie' | 'refresh'>} options */
  constructor({ getToken, cookie, refresh }) {
    if (typeof getToken !== 'function' && !(cookie && getToken === undefined)) {
      throw new TypeError('getToken must be a function that returns a token; or leave it out and pass cookie: true');
    }
    if (refresh !== undefined && !(cookie && typeof refresh === 'function')) {
      throw new TypeError('refresh must be a function, and goes with cookie: true');
    }
    this.#getToken = getToken;
    this.#refresh = refresh;
    /** @type {RequestCredentials} */
    this.mode = cookie ? 'include' : 'same-origin';
    /** Whether a refused call is worth repeating. */
    this.renewable = Boolean(getToken ?? refresh);
  }

  /**
   * @param {boolean} refused Whether the service has just answered 401.
   * @returns {Promise<Record<string, string>>}
   */
  async headers(refused) {
    // Parallel requests are refused together, and a refresh token is often good only once.
    if (refused) this.#renewing ??= this.#renew().finally(() => (this.#renewing = undefined));
    const token = await (this.#renewing ?? this.#getToken?.({ refresh: false }));
    if (!this.#getToken) return {};
    if (typeof token !== 'string' || !/^[!-~]+$/.test(token)) {
      throw new TypeError('getToken must return the token alone: a string with no spaces or "Bearer"');
    }
    return { authorization: `Bearer ${token}` };
  }

  async #renew() {
    if (this.#refresh) await this.#refresh();
    return this.#getToken?.({ refresh: true });
  }
}
