package okx

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"regexp"
	"strconv"
	"strings"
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
	case !s.signed(signature, stamp+r.Method+r.URL.RequestURI()+string(r.Payload)):
		return denied(50113, "Invalid Sign")
	case r.Now.Truncate(time.Millisecond).Sub(at).Abs() > stampWindow:
		return errStale
	}
	return nil
}

func (s *server) signed(signature, text string) bool {
	mac := hmac.New(sha256.New, []byte(s.Credentials.Secret))
	mac.Write([]byte(text))
	return hmac.Equal([]byte(signature), base64.StdEncoding.AppendEncode(nil, mac.Sum(nil)))
}

// authorize checks the key's permissions. Any key may ask what those are.
func (s *server) authorize(r *front.Request) error {
	may := s.Engine.Permissions()
	allowed := may.Trade
	switch {
	case r.Endpoint.Class == front.Withdraw:
		allowed = may.Withdraw
	case r.Method == http.MethodGet:
		allowed = may.Read || strings.HasSuffix(r.URL.Path, "/account/config")
	}
	if !allowed {
		return errPermission
	}
	return nil
}

// login is the one argument of a socket's login. The timestamp is Unix seconds, as a string or a number.
type login struct {
	Key        string          `json:"apiKey"`
	Passphrase string          `json:"passphrase"`
	Timestamp  json.RawMessage `json:"timestamp"`
	Signature  string          `json:"sign"`
}

func (s *server) checkLogin(l login, now time.Time) error {
	stamp := strings.Trim(string(l.Timestamp), `"`)
	seconds, stampErr := strconv.ParseUint(stamp, 10, 36)
	switch {
	case l.Key != s.Credentials.Key && realKeys.MatchString(l.Key):
		return declined(60032, "API key doesn't exist")
	case l.Key != s.Credentials.Key:
		return declined(60005, "Invalid apiKey")
	case l.Passphrase != s.Credentials.Passphrase:
		return declined(60024, "Wrong passphrase")
	case stampErr != nil:
		return declined(60004, "Invalid timestamp")
	case !s.signed(l.Signature, stamp+"GET/users/self/verify"):
		return declined(60007, "Invalid sign")
	case now.Truncate(time.Second).Sub(time.Unix(int64(seconds), 0)).Abs() > stampWindow:
		return declined(60006, "Timestamp request expired")
	case !s.Engine.Permissions().Read:
		return declined(60009, "Login failed.")
	}
	return nil
}
