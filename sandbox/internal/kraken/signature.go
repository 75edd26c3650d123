package kraken

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"path"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// Kraken does not say how many bad keys, signatures and nonces draw a lockout, so the number here is made up.
var badLogins = front.Cost{Bucket: "bad logins", Weight: 1, Limit: 15, Per: time.Minute, Sliding: true}

const lockout = 15 * time.Minute

// The account has more keys than its first, since each client needs its own: the same with "-2" and so on after it.
var keySuffixes = regexp.MustCompile(`^(-[0-9]{1,3})?$`)

// authenticate uses up the request's nonce, whatever becomes of the request afterwards.
func (s *server) authenticate(r *front.Request) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.Now.Before(s.lockedUntil) {
		return errLockout
	}
	nonce, err := s.verify(r)
	if err != nil {
		if r.Draw(badLogins) != nil {
			s.lockedUntil = r.Now.Add(lockout)
			return errLockout
		}
		return err
	}
	s.nonces[r.Key] = nonce

	switch path.Base(r.URL.Path) {
	case "GetApiKeyInfo":
		return nil
	case "WithdrawMethods", "WithdrawAddresses", "WithdrawInfo":
		if !s.Engine.Permissions().Withdraw {
			return engine.ErrPermission
		}
		return nil
	}
	return r.Permitted()
}

// verify checks the key, the signature and the nonce, in that order.
func (s *server) verify(r *front.Request) (uint64, error) {
	r.Key = r.Header.Get("API-Key")
	suffix, isOurs := strings.CutPrefix(r.Key, s.Credentials.Key)
	if !isOurs || !keySuffixes.MatchString(suffix) {
		return 0, refusal("EAPI:Invalid key")
	}
	secret, _ := base64.StdEncoding.DecodeString(s.Credentials.Secret)
	inner := sha256.New()
	inner.Write([]byte(r.Get("nonce")))
	inner.Write(r.Payload)
	outer := hmac.New(sha512.New, secret)
	outer.Write(inner.Sum([]byte(r.URL.EscapedPath())))
	given, err := base64.StdEncoding.DecodeString(r.Header.Get("API-Sign"))
	if err != nil || !hmac.Equal(given, outer.Sum(nil)) {
		return 0, refusal("EAPI:Invalid signature")
	}
	nonce, err := strconv.ParseUint(r.Get("nonce"), 10, 64)
	if err != nil || nonce <= s.nonces[r.Key] {
		return 0, errNonce
	}
	return nonce, nil
}
