const LONGEST_SIDE = 480;

/**
 * Makes a small JPEG of an image. There is none if this browser cannot decode the image.
 * @param {File} file
 * @returns {Promise<File | undefined>}
 */
export async function makeThumbnail(file) {
  const image = await createImageBitmap(file).catch(() => undefined);
  if (!image) return undefined;
  const scale = Math.min(1, LONGEST_SIDE / Math.max(image.width, image.height));
  const canvas = new OffscreenCanvas(Math.ceil(image.width * scale), Math.ceil(image.height * scale));
  const context = /** @type {OffscreenCanvasRenderingContext2D} */ (canvas.getContext("2d"));
  // A JPEG has no transparency, so a transparent part would otherwise turn black.
  context.fillStyle = "white";
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.drawImage(image, 0, 0, canvas.width, canvas.height);
  image.close();
  const jpeg = await canvas.convertToBlob({ type: "image/jpeg", quality: 0.8 });
  return new File([jpeg], "thumbnail.jpg", { type: jpeg.type });
}
