const API_KEY = /\bhwk_[0-9a-f]{44}([0-9a-f]{4})\b/g;
const URL_CREDENTIALS = /(https?:\/\/)[^\s/?#]*@/gi;
const PORTAL_TOKEN = /#token=\S*/g;

/**
 * A search goes in the request's URL, which a proxy may log. So this leaves out a URL's credentials and a portal link's
 * token, which play no part in the search, and replaces an API key with its hint, which finds the key too.
 */
export function withoutSecrets(text: string): string {
  return text.replace(URL_CREDENTIALS, "$1").replace(PORTAL_TOKEN, "#").replace(API_KEY, "hwk_…$1");
}
