package wxauth

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	mainnetWallet = "https://wx.network"
	testnetWallet = "https://testnet.wx.network"
)

// Link asks a wallet to sign Data for a site.
//
// The wallet decodes a link twice, so no value may hold %, &, = or ?. Keep a challenge to letters, digits, - and _.
type Link struct {
	Referrer    string // the site's URL: HTTPS, with an ASCII host name (punycode); a port and a path are allowed
	Name        string // the site's name, which is shown but not signed
	Data        string // the challenge, which does not come back with the callback
	IconPath    string // optional: the logo, as a path under Referrer or a whole URL
	SuccessPath string // optional: the callback's path under Referrer. The wallet adds a trailing slash
	Debug       bool   // has the wallet say why it refuses a link
	WalletURL   string // empty: https://wx.network. Plain HTTP needs both this and Referrer to be on loopback
}

// URL gives the link to send the browser to. Its errors match [ErrNotHTTPS] or [ErrBadLinkValue].
func (l Link) URL() (string, error) {
	wallet := cmp.Or(l.WalletURL, mainnetWallet)
	if _, _, err := checkOrigins("Referrer", l.Referrer, wallet); err != nil {
		return "", err
	}
	if strings.Contains(l.SuccessPath, "#") || !plainPath(l.SuccessPath) {
		return "", fmt.Errorf(`%w: SuccessPath must be a plain path, with no #, \ or dot segment`, ErrBadLinkValue)
	}

	var params []string
	for _, p := range []struct {
		key, field, value string
		required          bool
	}{
		{"r", "Referrer", l.Referrer, true},
		{"n", "Name", l.Name, true},
		{"d", "Data", l.Data, true},
		{"i", "IconPath", l.IconPath, false},
		{"s", "SuccessPath", l.SuccessPath, false},
	} {
		if p.value == "" && !p.required {
			continue
		}
		if fault := valueFault(p.value); fault != "" {
			return "", fmt.Errorf("%w: %s %s", ErrBadLinkValue, p.field, fault)
		}
		params = append(params, p.key+"="+respell.Replace(url.QueryEscape(p.value)))
	}
	if l.Debug { // the wallet takes debug=false for true
		params = append(params, "debug=true")
	}
	return wallet + "#gateway/auth?" + strings.Join(params, "&"), nil
}

// Host gives the host that the wallet signs for this link, which is the one to pass to [Verify]: that of Referrer, in
// lower case and with no port.
func (l Link) Host() (string, error) {
	_, host, err := checkOrigins("Referrer", l.Referrer, cmp.Or(l.WalletURL, mainnetWallet))
	return host, err
}

// respell follows url.QueryEscape. The wallet does not read + as a space, and the vendor's links leave : and / bare.
var respell = strings.NewReplacer("+", "%20", "%3A", ":", "%2F", "/")

func valueFault(value string) string {
	switch i := strings.IndexAny(value, "%&=?"); {
	case value == "":
		return "is required"
	case value == "null":
		return `is "null", which the wallet takes for missing`
	case len(value) > math.MaxUint16:
		return fmt.Sprintf("is %d bytes long, and can be at most %d", len(value), math.MaxUint16)
	case i >= 0:
		return fmt.Sprintf("holds %q: leave out %%, &, = and ?", value[i])
	case !utf8.ValidString(value):
		return "is not UTF-8"
	}
	return ""
}

// plainPath reports whether a browser would leave the path's structure as it is.
func plainPath(path string) bool {
	for segment := range strings.SplitSeq(path, "/") {
		if segment == "." || segment == ".." {
			return false
		}
	}
	return plainText(path)
}

// plainText rules out what a browser reads as a slash, or drops, in a URL.
func plainText(s string) bool {
	return !strings.Contains(s, `\`) && !strings.ContainsFunc(s, unicode.IsControl)
}

// checkOrigins checks a site's URL and its wallet's, and gives the site's with the host that is signed.
func checkOrigins(field, siteURL, walletURL string) (site *url.URL, host string, err error) {
	site, host, err = parseOrigin(field, siteURL)
	if err != nil {
		return nil, "", err
	}
	wallet, walletHost, err := parseOrigin("WalletURL", walletURL)
	if err != nil {
		return nil, "", err
	}
	if loopback(host) && loopback(walletHost) || site.Scheme == "https" && wallet.Scheme == "https" {
		return site, host, nil
	}
	if site.Scheme == "https" {
		field = "WalletURL"
	}
	return nil, "", fmt.Errorf("%w: %s may be plain HTTP only when the site and the wallet are both on loopback",
		ErrNotHTTPS, field)
}

func parseOrigin(field, text string) (*url.URL, string, error) {
	if scheme, _, _ := strings.Cut(text, "://"); !strings.EqualFold(scheme, "https") && !strings.EqualFold(scheme, "http") {
		return nil, "", fmt.Errorf("%w: %s must begin with https://", ErrNotHTTPS, field)
	}
	u, err := url.Parse(text)
	if err != nil || u.User != nil || strings.ContainsAny(text, "?# ") || !plainPath(u.Path) {
		return nil, "", fmt.Errorf("%w: %s must be a plain URL, with no user, query, fragment, space or dot segment",
			ErrBadLinkValue, field)
	}
	host, ok := browserHost(u)
	if !ok {
		return nil, "", fmt.Errorf("%w: %s needs a host as a browser spells it: an ASCII name (use punycode), "+
			"or an IP address in its usual form", ErrBadLinkValue, field)
	}
	return u, host, nil
}

var (
	hostName = regexp.MustCompile(`^[\w-]+(\.[\w-]+)*\.?$`)
	// A browser takes such a name for an IPv4 address, and rewrites it: 127.1 becomes 127.0.0.1.
	endsInNumber = regexp.MustCompile(`(^|\.)(\d+|0x[0-9a-f]*)\.?$`)
)

// browserHost gives the hostname property of a browser's URL, for the hosts that a browser only puts in lower case.
func browserHost(u *url.URL) (string, bool) {
	host := strings.ToLower(u.Hostname())
	ip, err := netip.ParseAddr(host)
	switch {
	case err != nil:
		return host, len(host) <= 254 && hostName.MatchString(u.Hostname()) && !endsInNumber.MatchString(host)
	case ip.Is6():
		return "[" + host + "]", strings.HasPrefix(u.Host, "[") && ip.String() == host && !ip.Is4In6() && ip.Zone() == ""
	}
	return host, true
}

func loopback(host string) bool {
	ip, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return host == "localhost" || strings.HasSuffix(host, ".localhost") || err == nil && ip.IsLoopback()
}
