package front

import (
	"slices"
	"sync"

	"github.com/bourse/bourse/exchange"
)

// AddressBook holds the addresses that the account has saved for withdrawals. An entry keeps its place for good.
type AddressBook struct {
	mu    sync.Mutex
	saved []exchange.Address
}

// Add saves an address, unless the book has it.
func (b *AddressBook) Add(a exchange.Address) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !slices.Contains(b.saved, a) {
		b.saved = append(b.saved, a)
	}
}

// List gives the addresses, oldest first.
func (b *AddressBook) List() []exchange.Address {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.saved)
}
