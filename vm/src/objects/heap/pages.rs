//! Cells of memory for objects, in pages that each hold one size.
//!
//! There is no sweep. A cell is free when its mark is not a live one, and allocation bumps a pointer
//! through each run of free cells.

use std::alloc::{self, Layout};

use foldhash::HashMap;

use super::Object;

pub const MAX_CELL_BYTES: usize = 512;
const PAGE_BYTES: usize = 32 << 10;
const PAGES_PER_CHUNK: usize = 32;
const CHUNK: Layout = match Layout::from_size_align(PAGE_BYTES * PAGES_PER_CHUNK, PAGE_BYTES) {
    Ok(layout) => layout,
    Err(_) => panic!("a page's size is a power of two"),
};
/// Empty pages that are kept for the young objects rather than given back.
const SPARE_PAGES: usize = 128;

#[repr(C)]
struct PageHeader {
    cell_bytes: usize,
    marked: usize,
    chunk: usize,
}

#[derive(Clone, Copy)]
struct Page(usize);

impl Page {
    #[inline(always)]
    fn header<'a>(self) -> &'a mut PageHeader {
        // SAFETY: a page begins with its header, and lives until `release_spare` frees its whole chunk.
        unsafe { &mut *std::ptr::with_exposed_provenance_mut(self.0) }
    }

    fn first_cell(self) -> usize {
        self.0 + size_of::<PageHeader>()
    }

    fn capacity(self) -> usize {
        (PAGE_BYTES - size_of::<PageHeader>()) / self.header().cell_bytes
    }

    fn end(self) -> usize {
        self.first_cell() + self.capacity() * self.header().cell_bytes
    }

    /// Clears old contents, which cells of another size would read as marks.
    fn format(self, cell_bytes: usize) {
        if self.header().cell_bytes != cell_bytes {
            let cells = std::ptr::with_exposed_provenance_mut::<u8>(self.first_cell());
            // SAFETY: the page is empty, and the range is the rest of it.
            unsafe { cells.write_bytes(0, PAGE_BYTES - size_of::<PageHeader>()) };
            self.header().cell_bytes = cell_bytes;
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Run {
    pub next: usize,
    pub end: usize,
}

#[derive(Default)]
struct SizeClass {
    page_end: usize,
    with_room: Vec<Page>,
}

const CLASSES: usize = MAX_CELL_BYTES / 8 + 1;

pub struct Pages {
    /// By the size of their cells, in words.
    pub runs: [Run; CLASSES],
    classes: Vec<SizeClass>,
    /// Allocated from since the last collection.
    young: Vec<Page>,
    full: Vec<Page>,
    empty: Vec<Page>,
    chunks: Vec<usize>,
    /// The pages of the newest chunk that were never touched.
    untouched: std::ops::Range<usize>,
}

impl Pages {
    pub fn new() -> Self {
        Self {
            runs: [Run::default(); CLASSES],
            classes: (0..CLASSES).map(|_| SizeClass::default()).collect(),
            young: Vec::new(),
            full: Vec::new(),
            empty: Vec::new(),
            chunks: Vec::new(),
            untouched: 0..0,
        }
    }

    /// The next cell of the current run. `bytes` is a multiple of 8.
    #[inline(always)]
    pub fn take(&mut self, bytes: usize) -> Option<usize> {
        let run = &mut self.runs[bytes / 8];
        let cell = run.next;
        (cell < run.end).then(|| {
            run.next = cell + bytes;
            cell
        })
    }

    /// Finds the next run of cells that have neither of the `live` marks, and answers its size.
    pub fn refill(&mut self, bytes: usize, live: [u8; 2]) -> usize {
        // SAFETY: it is asked only about the cells of a page.
        let is_live = |cell: usize| live.contains(&unsafe { Object::at(cell) }.header().mark);
        let mut from = self.runs[bytes / 8].end;
        let run = loop {
            let class = &mut self.classes[bytes / 8];
            let mut cells = (from..class.page_end).step_by(bytes);
            if let Some(next) = cells.find(|&cell| !is_live(cell)) {
                break Run { next, end: cells.find(|&cell| is_live(cell)).unwrap_or(class.page_end) };
            }
            let used = class.with_room.pop();
            let page = used.unwrap_or_else(|| self.empty_page(bytes));
            self.young.push(page);
            self.classes[bytes / 8].page_end = page.end();
            from = page.first_cell();
            if used.is_none() {
                break Run { next: from, end: page.end() };
            }
        };
        self.runs[bytes / 8] = run;
        run.end - run.next
    }

    fn empty_page(&mut self, cell_bytes: usize) -> Page {
        let page = self.empty.pop().unwrap_or_else(|| self.new_page());
        page.format(cell_bytes);
        page
    }

    fn new_page(&mut self) -> Page {
        if self.untouched.is_empty() {
            // SAFETY: the layout is not empty.
            let memory = unsafe { alloc::alloc(CHUNK) };
            if memory.is_null() {
                alloc::handle_alloc_error(CHUNK);
            }
            let chunk = memory.expose_provenance();
            self.chunks.push(chunk);
            self.untouched = chunk..chunk + CHUNK.size();
        }
        let page = Page(self.untouched.start);
        self.untouched.start += PAGE_BYTES;
        *page.header() = PageHeader { cell_bytes: 0, marked: 0, chunk: self.untouched.end - CHUNK.size() };
        page
    }

    /// Counts a newly marked object, and answers the size of its cell.
    #[inline(always)]
    pub fn count(object: Object) -> usize {
        let page = Page(object.address() & !(PAGE_BYTES - 1)).header();
        page.marked += 1;
        page.cell_bytes
    }

    pub fn clear_counts(&mut self) {
        let with_room = self.classes.iter().flat_map(|class| &class.with_room);
        for page in with_room.chain(&self.young).chain(&self.full) {
            page.header().marked = 0;
        }
    }

    /// Offers the free cells of the young pages again, once marking is complete.
    pub fn reuse_young(&mut self) {
        self.runs = [Run::default(); CLASSES];
        self.classes.iter_mut().for_each(|class| class.page_end = 0);
        for page in self.young.drain(..) {
            match page.header().marked {
                0 => self.empty.push(page),
                marked if marked * 4 > page.capacity() * 3 => self.full.push(page),
                _ => self.classes[page.header().cell_bytes / 8].with_room.push(page),
            }
        }
    }

    /// Offers the free cells of every page again, once the whole heap is marked.
    pub fn reuse_all(&mut self) {
        self.young.append(&mut self.full);
        for class in &mut self.classes {
            self.young.append(&mut class.with_room);
        }
        self.reuse_young();
        self.release_spare();
    }

    fn release_spare(&mut self) {
        let mut empty_pages = HashMap::<usize, usize>::default();
        for page in &self.empty {
            *empty_pages.entry(page.header().chunk).or_default() += 1;
        }
        let mut spare = self.empty.len().saturating_sub(SPARE_PAGES) / PAGES_PER_CHUNK;
        empty_pages.retain(|_, &mut count| {
            let goes = count == PAGES_PER_CHUNK && spare > 0;
            spare -= usize::from(goes);
            goes
        });
        self.empty.retain(|page| !empty_pages.contains_key(&page.header().chunk));
        self.chunks.extract_if(.., |chunk| empty_pages.contains_key(chunk)).for_each(free_chunk);
    }
}

fn free_chunk(chunk: usize) {
    // SAFETY: `new_page` allocated it with this layout, and no page of it is listed any more.
    unsafe { alloc::dealloc(std::ptr::with_exposed_provenance_mut(chunk), CHUNK) };
}

impl Drop for Pages {
    fn drop(&mut self) {
        self.chunks.drain(..).for_each(free_chunk);
    }
}
