/** A credit from a file or a server, as HTML that holds only its text and its web links. */
export function safeAttribution(html: string): string {
  const credit = document.createElement('p');
  for (const node of new DOMParser().parseFromString(html, 'text/html').body.childNodes) {
    const { href, textContent } = node as HTMLAnchorElement;
    const isLink = /^https?:/.test(href);
    credit.append(isLink ? Object.assign(document.createElement('a'), { href, textContent }) : (textContent ?? ''));
  }
  return credit.innerHTML;
}
