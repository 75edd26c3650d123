package wxauth

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"unicode/utf8"
)

// maxReturnPath bounds what a stranger can make a Store hold for one login.
const maxReturnPath = 1024

var percentEscape = regexp.MustCompile(`%[0-9a-fA-F]{2}`)

// checkReturnPath admits only what stays on the site, however a browser reads it.
func checkReturnPath(returnTo string) error {
	if len(returnTo) > maxReturnPath {
		return fmt.Errorf("%w: it is %d bytes long, and can be at most %d", ErrBadReturnPath, len(returnTo), maxReturnPath)
	}
	path := returnTo
	if end := strings.IndexAny(path, "?#"); end >= 0 {
		path = path[:end]
	}
	// http.Redirect cleans all that comes before the query, a fragment included, so that part must not climb either.
	cleaned, _, _ := strings.Cut(returnTo, "?")
	if _, err := url.Parse(returnTo); err != nil ||
		!utf8.ValidString(returnTo) || !plainText(returnTo) || !plainPath(cleaned) || !staysLocal(path) {
		return fmt.Errorf("%w: it must be a plain path on this site, such as /account", ErrBadReturnPath)
	}
	return nil
}

// staysLocal also tries the path as a proxy or a router might pass it on: unescaped, once or several times.
func staysLocal(path string) bool {
	for range 4 {
		if !strings.HasPrefix(path, "/") || strings.HasPrefix(path, "//") || !plainPath(path) {
			return false
		}
		unescaped := percentEscape.ReplaceAllStringFunc(path, func(escape string) string {
			b, _ := url.PathUnescape(escape) // the pattern admits only good ones
			return b
		})
		if unescaped == path {
			return true
		}
		path = unescaped
	}
	return false
}
