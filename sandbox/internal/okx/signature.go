package okx

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"regexp"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
)

const (
	stampLayout = "2006-01-02T15:04:05.000Z"
	stampWindow = 30 * time.Second
)

// realKeys is the form of the keys that OKX issues. Here they fare as a key does on another region's site.
var realKeys = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// authenticate checks the four headers. The demo key serves with or without x-simulated-trading.
func (s *server) authenticate(r *front.Request) error {
	key, passphrase := r.Header.Get("OK-ACCESS-KEY"), r.Header.Get("OK-ACCESS-PASSPHRASE")
	signature, stamp := r.Header.Get("OK-ACCESS-SIGN"), r.Header.Get("OK-ACCESS-TIMESTAMP")
	at, stampErr := time.Parse(stampLayout, stamp)
	mac := hmac.New(sha256.New, []byte(s.Credentials.Secret))
	mac.Write([]byte(stamp + r.Method + r.URL.RequestURI()))
	mac.Write(r.Payload)
	switch {
	case key == "":
		return denied(50103, "Request header OK-ACCESS-KEY can not be empty.")
	case passphrase == "":
		return denied(50104, "Request header OK-ACCESS-PASSPHRASE can not be empty.")
	case signature == "":
		return denied(50106, "Request header OK-ACCESS-SIGN can not be empty.")
	case stamp == "":
		return denied(50107, "Request header OK-ACCESS-TIMESTAMP can not be empty.")
	case key != s.Credentials.Key && realKeys.MatchString(key):
		return denied(50119, "API key doesn't exist")
	case key != s.Credentials.Key:
		return denied(50111, "Invalid OK-ACCESS-KEY")
	case passphrase != s.Credentials.Passphrase:
		return denied(50105, "Request header OK-ACCESS-PASSPHRASE incorrect.")
	case stampErr != nil:
		return denied(50112, "Invalid OK-ACCESS-TIMESTAMP")
	case !hmac.Equal([]byte(signature), base64.StdEncoding.AppendEncode(nil, mac.Sum(nil))):
		return denied(50113, "Invalid Sign")
	case r.Now.Truncate(time.Millisecond).Sub(at).Abs() > stampWindow:
		return errStale
	}
	return nil
}
