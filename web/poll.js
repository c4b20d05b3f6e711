/** @file Asks the gateway again and again, one request at a time. */

/** A pulled cable or lost Wi-Fi gives no error, only silence. */
export const TIMEOUT_MS = 2000;

/** The gateway answered, and said why it cannot. */
class Refusal extends Error {}

/** @param {string} url */
async function fetchJson(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (response.ok) return response.json();
  // A proxy's error page is not JSON.
  const problem = await response.json().catch(() => null);
  throw new Refusal(problem?.detail ?? `HTTP status ${response.status}`);
}

/**
 * @template Answer
 * @param {string} url
 * @param {number} periodMs
 * @param {(answer: Answer) => void} show
 * @param {(refusal: string | null) => void} showFailure Given null when there was no usable answer at all.
 */
export async function poll(url, periodMs, show, showFailure) {
  for (;;) {
    const period = new Promise((resolve) => setTimeout(resolve, periodMs));
    try {
      const answer = await fetchJson(url);
      try {
        show(answer);
      } catch (error) {
        reportError(error);
        showFailure("this page cannot read its answer: reload the page");
      }
    } catch (error) {
      showFailure(error instanceof Refusal ? error.message : null);
    }
    await period;
  }
}
