package wallet

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"

	"github.com/bourse/bourse/sandbox/internal/waves"
)

// request is an auth link as the wallet understands it.
type request struct {
	Name, Data string
	Host       string // what is signed: the browser's host name of r, with no port
	Origin     string
	Icon       string // empty unless it is on loopback, as the sandbox sends a browser nowhere else unasked
	Debug      bool
	callback   string // without the answer
}

var slashes = regexp.MustCompile(`/+`)

// parseLink reads the fragment of an auth link as WavesGUI 1.4.16 does. It keeps that wallet's faults on purpose: a
// link that works here does not depend on the live app having mended them. Debug is set even beside an error.
func parseLink(fragment string) (request, error) {
	params, err := parseParams(fragment)
	req := request{Name: params["n"], Data: params["d"], Debug: params["debug"] != ""} // so "false" turns it on too
	if err != nil {
		return req, err
	}
	for _, key := range []string{"r", "n", "d"} {
		if params[key] == "" || params[key] == "null" {
			return req, fmt.Errorf("the parameter %s is required", key)
		}
	}
	site, err := url.Parse(params["r"])
	if err != nil || site.Hostname() == "" {
		return req, errors.New("the referrer is not a URL")
	}
	if req.Host, err = browserHost(site); err != nil {
		return req, err
	}
	// The real wallet refuses plain HTTP even on loopback.
	if site.Scheme != "https" && (site.Scheme != "http" || !onLoopback(site)) {
		return req, errors.New("the referrer must be HTTPS")
	}
	if len(req.Host) > math.MaxUint16 || len(req.Data) > math.MaxUint16 {
		return req, errors.New("the host or the data is too long to sign")
	}

	req.Origin = site.Scheme + "://" + req.Host
	if port := site.Port(); port != "" && site.Scheme+port != "https443" && site.Scheme+port != "http80" {
		req.Origin += ":" + port
	}
	under := func(path string) string {
		return req.Origin + slashes.ReplaceAllString(site.EscapedPath()+"/"+path, "/")
	}
	path, query, hasQuery := strings.Cut(params["s"], "?")
	req.callback = under(path + "/")
	if hasQuery {
		req.callback += "?" + query
	}
	if icon := params["i"]; icon != "" {
		if !strings.Contains(icon, "://") {
			icon = under(icon)
		}
		if u, err := url.Parse(icon); err == nil && onLoopback(u) {
			req.Icon = icon
		}
	}
	return req, nil
}

// parseParams decodes the whole fragment before it splits it, and then each value again.
func parseParams(fragment string) (map[string]string, error) {
	decoded, err := unescape(fragment)
	if err != nil {
		return nil, err
	}
	route, query := firstTwo(decoded, "?")
	if strings.Trim(route, "/") != "gateway/auth" {
		return nil, errors.New("the link does not lead to gateway/auth")
	}
	params := map[string]string{}
	for pair := range strings.SplitSeq(query, "&") {
		key, value := firstTwo(pair, "=")
		if params[key], err = unescape(value); err != nil {
			return nil, err
		}
	}
	return params, nil
}

// firstTwo splits at sep, and loses all that follows a second one.
func firstTwo(s, sep string) (first, second string) {
	first, rest, _ := strings.Cut(s, sep)
	second, _, _ = strings.Cut(rest, sep)
	return first, second
}

// unescape is JavaScript's decodeURIComponent: a plus stays a plus, and the result must be UTF-8.
func unescape(s string) (string, error) {
	decoded, err := url.PathUnescape(s)
	if err != nil || !utf8.ValidString(decoded) {
		return "", errors.New("the link has a broken percent escape")
	}
	return decoded, nil
}

// browserHost is the hostname property of a browser's URL.
func browserHost(u *url.URL) (string, error) {
	if ip, err := netip.ParseAddr(u.Hostname()); err == nil && ip.Is6() {
		return "[" + ip.String() + "]", nil
	}
	browser := idna.New(idna.MapForLookup(), idna.BidiRule(), idna.StrictDomainName(false), idna.CheckHyphens(false))
	host, err := browser.ToASCII(u.Hostname())
	if err != nil || host == "" {
		return "", errors.New("the referrer's host name is not valid")
	}
	return host, nil
}

func onLoopback(u *url.URL) bool {
	host := strings.ToLower(u.Hostname())
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || strings.HasSuffix(host, ".localhost") || err == nil && ip.IsLoopback()
}

// answer signs the request, and gives the URL that the browser is sent back to.
func (r request) answer(key waves.Key, chain byte) string {
	var message []byte
	for _, s := range []string{"WavesWalletAuthentication", r.Host, r.Data} {
		message = append(append(message, byte(len(s)>>8), byte(len(s))), s...)
	}
	return r.callback + "?s=" + waves.Encode(key.Sign(message)) +
		"&p=" + waves.Encode(key.PublicKey()) + "&a=" + waves.Address(chain, key.PublicKey())
}
