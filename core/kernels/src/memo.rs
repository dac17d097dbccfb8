//! What takes long to make, and is the same on every slab.

use std::any::{Any, TypeId};
use std::hash::Hash;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use rustc_hash::FxHashMap;

/// A list of one kind of value starts afresh at this length, since a key may hold a slab's length.
const MOST: usize = 256;

/// The value that `make` has given for this key before, or else a new one.
pub fn shared<K, V>(key: K, make: impl FnOnce(&K) -> V) -> Arc<V>
where
    K: Hash + Eq + Send + 'static,
    V: Send + Sync + 'static,
{
    if let Some(known) = with_list(|list: &mut FxHashMap<K, Arc<V>>| list.get(&key).cloned()) {
        return known;
    }
    let value = Arc::new(make(&key));
    with_list(|list| {
        if list.len() == MOST {
            list.clear();
        }
        list.insert(key, value.clone())
    });
    value
}

fn with_list<K: Send + 'static, V: Send + 'static, R>(body: impl FnOnce(&mut FxHashMap<K, V>) -> R) -> R {
    static LISTS: LazyLock<Mutex<FxHashMap<TypeId, Box<dyn Any + Send>>>> = LazyLock::new(Mutex::default);
    let mut lists = LISTS.lock().unwrap_or_else(PoisonError::into_inner);
    let list = lists.entry(TypeId::of::<(K, V)>()).or_insert_with(|| Box::new(FxHashMap::<K, V>::default()));
    body(list.downcast_mut().expect("each list is filed under its type"))
}
